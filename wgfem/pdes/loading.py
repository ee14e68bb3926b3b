"""Loading saved states as the solutions that they were."""

from typing import TypeVar, overload

from .._errors import WgfemError, warn
from .._files import PathLike
from .._team import started
from ..output.archive import Damaged, entry, reading
from ..output.states import read_state
from .darcy.solution import DarcySolution
from .flow.solution import FlowSolution
from .solution import Solution, class_name, solution_classes
from .transport.solution import TransportSolution

S = TypeVar("S", bound=Solution)
_KINDS = {kind.saved_as: kind for kind in (FlowSolution, DarcySolution, TransportSolution, Solution)}


@overload
def load(path: PathLike) -> FlowSolution: ...
@overload
def load(path: PathLike, kind: type[S]) -> S: ...
def load(path: PathLike, kind: type[Solution] | None = None) -> Solution:
    """The solution that `save` wrote, with its mesh and its time. As `initial`, `evolve` goes on from it.

    Args:
        path: The file.
        kind: The class to give. By default it is the one that was saved, which must have been defined or imported.
            Type checkers take it for a `FlowSolution` unless this says otherwise.
    """
    with reading(path) as archive:
        header = archive.header
        base = _KINDS.get(entry(header, "kind", str))
        if base is None:
            raise Damaged(f"It holds an unknown kind of solution, {header['kind']!r:.40}.")
        if kind is None or kind is Solution:
            kind = _known_class(entry(header, "class", str), base, path) if "class" in header else base
        if not (isinstance(kind, type) and issubclass(kind, base) and kind.saved_as == base.saved_as):
            raise WgfemError(
                f"Cannot load {path} as {kind!r:.60}: it holds a {base.__name__}. Leave `kind` out."
            )
        mesh, time, history, record = read_state(archive)
        record = kind.restored(mesh, record, header["version"])
        return kind(mesh=mesh, time=time, history=history, record=record, team=started())


def _known_class(name: str, base: type[Solution], path: PathLike) -> type[Solution]:
    """Nothing is imported on a file's word. A class may have moved, as from a script into a module."""
    known = [kind for kind in solution_classes() if kind.saved_as == base.saved_as]
    found = [kind for kind in known if class_name(kind) == name]
    found = found or [kind for kind in known if kind.__name__ == name.rpartition(".")[2]]
    if not found:
        warn(
            f"{path} holds a {name!r:.80}, which is not defined here, so it is loaded as a {base.__name__}. "
            "Import that class first, or give it as `kind`."
        )
    return found[-1] if found else base

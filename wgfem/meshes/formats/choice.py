"""Which reader a file needs. A reader is imported when it is chosen."""

import importlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np

from ..._errors import MeshError
from ..._files import PathLike
from .parsing.files import suffix_of

# Each module has `read(path) -> Contents`, and `sources(path)` if it opens other files too.
_READERS = {
    "fem.gmsh": (".msh", ".msh1", ".msh2", ".msh22", ".msh4", ".msh40", ".msh41", ".gmsh"),
    "vtk.vtu": (".vtu", ".pvtu", ".vtp", ".pvtp"),
    "vtk.vtk_legacy": (".vtk",),
    "vtk.xdmf": (".xdmf", ".xmf"),
    "polytopal.off": (".off",),
    "polytopal.obj": (".obj",),
    "fem.medit": (".mesh", ".meshb"),
    "fem.abaqus": (".inp",),
    "cfd.su2": (".su2",),
    "fem.node_ele": (".ele", ".node", ".poly", ".edge", ".face"),
    "polytopal.fvca": (".typ2", ".typ1"),
    "polytopal.polymesher": (".mat",),
}
SUFFIXES = {suffix: reader for reader, suffixes in _READERS.items() for suffix in suffixes}


def sources(path: PathLike) -> list[Path]:
    """Every file that `read(path)` opens."""
    path = Path(path)
    with blaming(path):
        reader = reader_of(path)
        return list(dict.fromkeys(reader.sources(path))) if hasattr(reader, "sources") else [path]


def reader_of(path: Path) -> ModuleType:
    name = SUFFIXES.get(suffix_of(path), "others")
    if name == "others" and (path.is_dir() or suffix_of(path) == ".foam" or path.parent.name == "polyMesh"):
        name = "cfd.openfoam"
    return importlib.import_module(f"{__package__}.{name}")


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Make every failure a MeshError that names the file."""
    try:
        with np.errstate(all="ignore"):  # NaN in a file is refused by the mesh's own checks
            yield
    except MeshError as error:
        if str(error).startswith(f"Cannot read {path}:"):
            raise
        cause = re.sub(r"^[A-Z](?=[a-z ])", lambda first: first[0].lower(), str(error))
        raise MeshError(f"Cannot read {path}: {cause}") from None
    except MemoryError as error:
        raise MeshError(f"Cannot read {path}: it needs more memory than is free.") from error
    except (ArithmeticError, LookupError, OSError, RuntimeError, TypeError, ValueError) as error:
        raise MeshError(f"Cannot read {path}: it seems damaged ({error}). Export it again.") from error

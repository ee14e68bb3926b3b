"""What a run starts from: data, or a solution on any mesh and of any degree."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from .._arrays import Array
from .._data import Data
from .._errors import ProblemError, unknown
from ..meshes.mesh import same_mesh
from ..output.states import Level
from ..spaces.faces import turn
from ..spaces.fields import Field, face_means, values_of
from ..spaces.interpolation import interpolate, traces_of, value_shape
from ..spaces.operators import BlockName
from ..spaces.polynomials import degree_of
from ..systems.equations import Blocks
from .model import Model
from .solution import Solution

Initial = Solution | Mapping[str, Data] | Data
"""A solution, data for the first field, or a mapping from field names to data."""


def initial_levels(model: Model, initial: Initial, time: float | None = None) -> list[Level]:
    """The time levels to start from, the latest last. It is at `time`, by default the solution's own, or 0."""
    traces = list(traces_of(model.checked_spaces, model.mesh.dim))
    if not isinstance(initial, Solution):
        data = {} if initial is None else initial if isinstance(initial, Mapping) else {traces[0]: initial}
        return [(time or 0.0, _interpolated(model, data, time or 0.0))]
    record, time = initial.record, initial.time if time is None else time
    common = {name: record.fields[name] for name in traces if name in record.fields}
    if not common or initial.mesh.dim != model.mesh.dim:
        raise ProblemError(
            f"The initial solution has the fields {list(record.fields)} in {initial.mesh.dim}D, and this problem "
            f"needs {traces} in {model.mesh.dim}D. Start from a solution of the same kind."
        )
    if not same_mesh(initial.mesh, model.mesh):
        return [(time, _interpolated(model, common, time))]
    return (
        carried_levels(model, initial)
        if time == initial.time
        else [(time, carried_levels(model, initial)[-1][1])]
    )


def carried_levels(model: Model, solution: Solution) -> list[Level]:
    """The solution's own time levels, for a problem on its mesh."""
    record = solution.record
    levels = (*record.earlier, (solution.time, record.unknowns))
    return [(time, _turned(model, _completed(model, blocks), record.parameters)) for time, blocks in levels]


def _completed(model: Model, unknowns: Blocks) -> Blocks:
    """A trace that lacks modes which its cells have takes them from the mean of those cells."""
    found, mesh = dict(unknowns), model.mesh
    for field, (name, block) in traces_of(model.checked_spaces, mesh.dim).items():
        trace, inside = unknowns.get((field, name)), unknowns.get((field, "interior"))
        if (
            block.relax
            and trace is not None
            and inside is not None
            and trace.shape[-1] < block.size(mesh.dim)
        ):
            whole = face_means(Field(mesh, inside.view()), block.degree)
            if whole.shape[:2] == trace.shape[:2]:
                whole[..., : trace.shape[-1]] = trace
                found[field, name] = whole
    return found


def _turned(model: Model, unknowns: Blocks, parameters: Mapping[str, Array]) -> Blocks:
    """With the traces turned on the faces where this problem has them so, in place of where `parameters` say."""
    found, mesh = dict(unknowns), model.mesh
    for field, (name, _) in traces_of(model.checked_spaces, mesh.dim).items():
        nowhere = np.zeros(mesh.n_faces, bool)
        was, wanted = (
            parameters.get(f"turned {field}", nowhere),
            model.turned_faces.get((field, name), nowhere),
        )
        for faces, back in ((np.flatnonzero(was & ~wanted), False), (np.flatnonzero(wanted & ~was), True)):
            if len(faces) and (field, name) in found:
                trace = found[field, name] = found[field, name].copy()
                trace[faces] = turn(mesh, faces, trace[faces], degree_of(mesh.dim - 1, trace.shape[-1]), back)
    return found


def _interpolated(model: Model, data: Mapping[str, Data], time: float) -> Blocks:
    unknowns: dict[BlockName, Array] = {}
    for field, values in data.items():
        if field not in model.checked_spaces:
            raise ProblemError(unknown("field in `initial`", field, model.checked_spaces))
        space = model.checked_spaces[field]
        sampler = partial(
            values_of, values, what=f"the initial {field}", shape=value_shape(model.mesh, space), time=time
        )
        unknowns |= {(field, name): block for name, block in interpolate(model.mesh, space, sampler).items()}
    return _turned(model, unknowns, {})

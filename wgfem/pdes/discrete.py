"""From a problem to the equations that the engine takes, and from their state back to a solution."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from .._abstract import blaming
from .._errors import unknown
from ..forms import BilinearForm
from ..forms.form import Term, as_terms
from ..output.states import Level, Record
from ..solvers.run import Run
from ..spaces.faces import turn
from ..spaces.interpolation import field_of, of_field, traces_of
from ..spaces.space import blocks_of
from ..systems.equations import Equations, FreeConstant, State
from .exact import Cellwise
from .model import Model
from .solution import Solution


def equations_of(model: Model) -> Equations:
    name, spaces = type(model).__name__, model.checked_spaces
    boundaries = [part for field in spaces for part in model.boundaries_of(field)]
    given = [(data.part, part.face_data(data)) for part in boundaries for data in part.given]
    with blaming(model, "forms"):
        terms = as_terms(model.forms(), f"{name}.forms()")
    with blaming(model, "mass"):
        mass = as_terms(model.mass(), f"{name}.mass()")
        if not all(isinstance(term.form, BilinearForm) for term in mass):
            raise TypeError("it must return bilinear forms only")
    with blaming(model, "free_constants"):
        constants = [_resolved(model, constant) for constant in model.free_constants()]
    terms += _exact_loads(model)
    for term in (*terms, *mass):
        term.fields(spaces)
    with blaming(model, "adjust_term"):
        terms, mass = ([model.adjust_term(term) for term in part] for part in (terms, mass))

    def at_degree(degree: int) -> Equations:
        with blaming(model, "__init__"):
            return equations_of(attrs.evolve(model, degree=degree))

    return Equations(
        name=name,
        mesh=model.mesh,
        spaces=spaces,
        terms=terms + [term for part in boundaries for term in part.terms],
        mass=mass,
        fixed=[data for part, data in given if part],
        loads=[data for part, data in given if not part],
        periodic={
            field: np.concatenate(faces)
            for field in spaces
            if (faces := [part.faces for part in model.boundaries_of(field) if part.pairs])
        },
        gluing=model.gluing,
        turned=model.turned_faces,
        free_constants=constants,
        degree=model.degree,
        at_degree=at_degree,
    )


def solution_of(model: Model, run: Run, state: State, earlier: Sequence[Level] = ()) -> Solution:
    mesh, equations = model.mesh, run.system.equations
    with blaming(model, "solution_parameters"):
        parameters = {name: np.asarray(values) for name, values in model.solution_parameters(state).items()}
    for constant in equations.free_constants:
        parameters[f"free {constant.field}"] = model.gluing.free_cells(np.asarray(constant.anchors, int))
    if equations.periodic:
        parameters["pieces"] = model.gluing.pieces
    reactions = {}
    for field, (name, block) in traces_of(equations.spaces, mesh.dim).items():
        loads, turned = state.reactions[field, name], equations.turned.get((field, name))
        means = loads[..., 0].copy()
        if turned is not None:
            parameters[f"turned {field}"] = turned
            means[turned] = turn(mesh, np.flatnonzero(turned), loads[turned], 0)[..., 0]
        reactions[field] = (means.T * mesh.face_measures**0.5).T.reshape(-1, *block.shape)
    fields = {
        field: field_of(mesh, space, of_field(state.unknowns, field))
        for field, space in equations.spaces.items()
    }
    record = Record(fields, state.unknowns, reactions, parameters, tuple(earlier))
    return model.solution_class(
        mesh=mesh,
        time=run.instant.time,
        history=tuple(run.history),
        record=record,
        seconds=run.seconds,
        team=run.system.team,
    )


def _resolved(model: Model, constant: FreeConstant) -> FreeConstant:
    """The same, with its blocks named and its anchors as face numbers."""
    spaces, boundaries = model.checked_spaces, model.mesh.boundaries
    if constant.field not in spaces:
        raise ValueError(unknown("field", constant.field, spaces))
    known = blocks_of(spaces[constant.field], model.mesh.dim)
    blocks = constant.blocks or sorted(known, key=lambda name: known[name].place != "cell")
    for name in blocks:
        if name not in known or known[name].shape:
            scalars = [name for name, block in known.items() if not block.shape]
            raise ValueError(unknown(f"scalar block of {constant.field!r}", name, scalars))
    anchors = np.atleast_1d(constant.anchors)
    if anchors.dtype.kind == "U":
        for name in anchors.tolist():
            if name not in boundaries:
                raise ValueError(unknown("boundary", name, boundaries))
        anchors = np.concatenate([boundaries[name] for name in anchors])
    return attrs.evolve(constant, blocks=blocks, anchors=anchors.astype(int))


def _exact_loads(model: Model) -> list[Term]:
    if model.exact is None:
        return []
    from ..symbolic import in_dimension

    with blaming(model, "strong"), in_dimension(model.mesh.dim):
        loads = model.strong(model.exact)
        if not isinstance(loads, Mapping):
            raise TypeError("it must return a mapping from field names to expressions")
    return [term for field, load in loads.items() for term in Cellwise.of(load).loads(field)]

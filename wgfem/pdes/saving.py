"""Saved states. docs/output.md describes the format, which every later release must still read."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import Array
from .._files import PathLike
from ..meshes.mesh import topology_of
from ..output.archive import Archive, Damaged, entry, reading, write_archive
from ..output.stored_mesh import StoredMesh, describe_mesh
from ..spaces.fields import Field
from ..spaces.operators import BlockName
from ..spaces.polynomials import degree_of, dimension
from ..systems.system import Step
from .darcy.problem import DarcySolution
from .flow.solution import FlowSolution
from .solution import Solution

_KINDS: dict[str, type[Solution]] = {"flow": FlowSolution, "darcy": DarcySolution, "plain": Solution}


def save(solution: Solution, path: PathLike) -> None:
    """Write the state whole or not at all, to exactly this path."""
    mesh = solution.mesh
    history = [(s.update, s.factorisations, s.degree, s.strength, s.time) for s in solution.history]

    def blocks(unknowns: Mapping[BlockName, Array]) -> list[dict[str, Any]]:
        return [
            {"field": field, "block": name, **_placed(solution, values, field in solution._reactions)}
            for (field, name), values in unknowns.items()
        ]

    write_archive(
        path,
        {
            "kind": next(name for name, kind in _KINDS.items() if isinstance(solution, kind)),
            "time": float(solution.time),
            "mesh": describe_mesh(mesh),
            "history": np.array(history, float).reshape(-1, 5),
            "fields": {name: field.coefficients for name, field in solution._primary.items()},
            "unknowns": blocks(solution._unknowns),
            "earlier": [{"time": float(time), "unknowns": blocks(old)} for time, old in solution._earlier],
            "reactions": dict(solution._reactions),
            "parameters": {
                name: _placed(solution, np.asarray(values), True)
                | ({"place": "flux"} if name == "fluxes" else {})
                for name, values in solution._parameters.items()
            },
        },
    )


def load(path: PathLike) -> Any:
    """The solution that `save` wrote, with its mesh and its time. As `initial`, `evolve` goes on from it."""
    with reading(path) as archive:
        header = archive.header
        kind = _KINDS.get(entry(header, "kind", str))
        if kind is None:
            raise Damaged(f"It holds an unknown kind of solution, {header['kind']!r:.40}.")
        stored = StoredMesh(archive, entry(header, "mesh", dict))
        mesh = stored.mesh
        solution = kind(
            mesh=mesh,
            time=_time(header),
            history=_history(archive),
            primary={
                name: Field(mesh, _polynomials(stored.rows(member, "cell"), mesh.dim))
                for name, member in entry(header, "fields", dict).items()
            },
            unknowns=_blocks(stored, header),
            earlier=tuple((_time(old), _blocks(stored, old)) for old in entry(header, "earlier", list)),
            reactions={
                name: stored.rows(member, "face") for name, member in entry(header, "reactions", dict).items()
            },
            parameters={
                name: stored.rows(entry(record, "values", str), entry(record, "place", str), "bf")
                for name, record in entry(header, "parameters", dict).items()
            },
        )
        _check(solution)
    return solution


def _placed(solution: Solution, values: Array, on_faces: bool) -> dict[str, Any]:
    """An array and what its rows belong to. `on_faces` decides where there are as many faces as sides."""
    mesh = solution.mesh
    counts = [(mesh.n_faces, "face"), (len(topology_of(mesh).cell_faces.values), "side")]
    places = {mesh.n_cells: "cell", **dict(counts[::-1] if on_faces else counts)}
    return {"place": places.get(len(values), "none") if values.ndim else "none", "values": values}


def _time(record: Any) -> float:
    time = entry(record, "time", int | float)
    if not abs(time) <= sys.float_info.max:
        raise Damaged("Its time is not finite.")
    return float(time)


def _history(archive: Archive) -> tuple[Step, ...]:
    rows = archive.array(entry(archive.header, "history", str), "f", (None, 5))
    if not np.isfinite(rows[:, 1:]).all():
        raise Damaged("Its history is not finite.")
    return tuple(
        Step(update=update, factorisations=int(count), degree=int(degree), strength=strength, time=time)
        for update, count, degree, strength, time in rows.tolist()
    )


def _blocks(stored: StoredMesh, level: Any) -> dict[BlockName, Array]:
    blocks = {}
    for record in entry(level, "unknowns", list):
        place = entry(record, "place", str)
        values = stored.rows(entry(record, "values", str), place)
        if values.ndim != 3 or place not in ("cell", "side", "face"):
            raise Damaged(f"It has unknowns of the shape {values.shape} in the place {place!r}.")
        name = entry(record, "field", str), entry(record, "block", str)
        blocks[name] = _polynomials(values, stored.mesh.dim - (place != "cell"))
    return blocks


def _polynomials(values: Array, variables: int) -> Array:
    """The array, if its last axis can be the coefficients of a polynomial."""
    size = values.shape[-1]
    if values.ndim < 2 or not values.size or dimension(variables, degree_of(variables, size)) != size:
        raise Damaged(f"It has an array of the shape {values.shape} where polynomials should be.")
    return values


def _check(solution: Solution) -> None:
    """Refuse a state that lacks what its kind of solution is derived from, so that it does not fail later."""
    mesh, fields = solution.mesh, solution._primary
    cells, faces, dim = mesh.n_cells, mesh.n_faces, mesh.dim
    shapes = {("field", name): field.shape for name, field in fields.items()}
    shapes |= {("reaction", name): values.shape for name, values in solution._reactions.items()}
    shapes |= {("parameter", name): values.shape for name, values in solution._parameters.items()}
    needed: dict[tuple[str, str], tuple[int, ...]] = {}
    if isinstance(solution, FlowSolution | DarcySolution):
        needed |= {("field", "velocity"): (dim,), ("parameter", "fluxes"): (faces,)}
    if isinstance(solution, DarcySolution):
        needed |= {("field", "pressure"): (), ("parameter", "permeability"): (cells, dim, dim)}
    if isinstance(solution, FlowSolution):
        needed |= {("field", "pseudostress"): (dim, dim), ("reaction", "velocity"): (faces, dim)}
        needed |= {("parameter", name): (cells,) for name in ("viscosity", "inertia", "free pseudostress")}
        needed["parameter", "conservative"] = ()
        needed["parameter", "convection"] = (
            fields["velocity"].coefficients.shape if "velocity" in fields else ()
        )
    for (what, name), shape in needed.items():
        if shapes.get((what, name)) != shape:
            raise Damaged(f"Its {what} {name!r} is missing or has the wrong shape.")
    if not fields or {field for field, _ in solution._unknowns} != set(fields):
        raise Damaged("Its fields and its unknowns do not match.")
    times = [time for time, _ in solution._earlier] + [solution.time]
    if times != sorted(set(times)):
        raise Damaged("Its time levels are out of order.")

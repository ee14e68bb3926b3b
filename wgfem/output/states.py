"""Saved states. docs/output.md describes the format, which every later release must still read."""

import sys
from collections.abc import Mapping

import attrs
import numpy as np

from .._arrays import Array
from .._files import PathLike
from ..meshes import Mesh
from ..meshes.mesh import topology_of
from ..solvers.run import Step
from ..spaces.fields import Field
from ..spaces.polynomials import degree_of, dimension
from ..systems.equations import Blocks
from .archive import Archive, Damaged, entry, write_archive
from .stored_mesh import StoredMesh, describe_mesh

Level = tuple[float, Blocks]
"""A time and the unknowns then."""


@attrs.frozen(eq=False, repr=False)
class Record:
    """All that a solution is derived from, and all that is saved of it beside its mesh, time and history."""

    fields: Mapping[str, Field]
    """The value of each field that was solved for."""
    unknowns: Blocks
    """(field, block) -> array (cells or sides or faces, components, m)."""
    reactions: Mapping[str, Array]
    """For each field with a trace, (n_faces, *shape): the load that balances each face's equations."""
    parameters: Mapping[str, Array]
    """What the problem's `solution_parameters` gave."""
    earlier: tuple[Level, ...] = ()
    """The time levels before this one, which the next step needs."""


def write_state(
    path: PathLike,
    labels: Mapping[str, str],
    mesh: Mesh,
    time: float,
    history: tuple[Step, ...],
    record: Record,
) -> None:
    """Write it whole or not at all, to exactly this path. `labels` say what kind of solution it is."""

    def blocks(unknowns: Blocks) -> list[dict[str, object]]:
        return [
            {"field": field, "block": name, **_placed(mesh, values, field in record.reactions)}
            for (field, name), values in unknowns.items()
        ]

    write_archive(
        path,
        {
            **labels,
            "time": float(time),
            "mesh": describe_mesh(mesh),
            "history": np.array([attrs.astuple(step) for step in history], float).reshape(-1, 6),
            "fields": {name: field.coefficients for name, field in record.fields.items()},
            "unknowns": blocks(record.unknowns),
            "earlier": [{"time": float(then), "unknowns": blocks(old)} for then, old in record.earlier],
            "reactions": dict(record.reactions),
            "parameters": {
                name: _placed(mesh, values, True) | ({"place": "flux"} if name == "fluxes" else {})
                for name, values in record.parameters.items()
            },
        },
    )


def read_state(archive: Archive) -> tuple[Mesh, float, tuple[Step, ...], Record]:
    header = archive.header
    stored = StoredMesh(archive, entry(header, "mesh", dict))
    mesh, time = stored.mesh, _time(header)
    record = Record(
        fields={
            name: Field(mesh, _polynomials(stored.rows(member, "cell"), mesh.dim))
            for name, member in entry(header, "fields", dict).items()
        },
        unknowns=_blocks(stored, header),
        earlier=tuple((_time(old), _blocks(stored, old)) for old in entry(header, "earlier", list)),
        reactions={
            name: stored.rows(member, "face") for name, member in entry(header, "reactions", dict).items()
        },
        parameters={
            name: stored.rows(entry(item, "values", str), entry(item, "place", str), "biuf")
            for name, item in entry(header, "parameters", dict).items()
        },
    )
    if not record.fields or {field for field, _ in record.unknowns} != set(record.fields):
        raise Damaged("Its fields and its unknowns do not match.")
    times = [then for then, _ in record.earlier] + [time]
    if times != sorted(set(times)):
        raise Damaged("Its time levels are out of order.")
    return mesh, time, _history(archive), record


def require_shapes(record: Record, **needed: Mapping[str, tuple[int, ...]]) -> None:
    """Refuse a record unless these of its `fields`, `reactions` and `parameters` are there, with these shapes."""
    for kind, shapes in needed.items():
        for name, shape in shapes.items():
            if getattr(getattr(record, kind).get(name), "shape", None) != shape:
                raise Damaged(f"Its {kind[:-1]} {name!r} is missing or has the wrong shape.")


def _placed(mesh: Mesh, values: Array, on_faces: bool) -> dict[str, object]:
    """An array and what its rows belong to. `on_faces` decides where there are as many faces as sides."""
    counts = [(mesh.n_faces, "face"), (len(topology_of(mesh).cell_faces.values), "side")]
    places = {mesh.n_cells: "cell", **dict(counts[::-1] if on_faces else counts)}
    return {"place": places.get(len(values), "none") if values.ndim else "none", "values": values}


def _time(record: object) -> float:
    time = entry(record, "time", int | float)
    if not abs(time) <= sys.float_info.max:
        raise Damaged("Its time is not finite.")
    return float(time)


def _history(archive: Archive) -> tuple[Step, ...]:
    rows = archive.array(
        entry(archive.header, "history", str), "f", (None, 5 if archive.header["version"] == 1 else 6)
    )
    if not np.isfinite(rows[:, 1:]).all():
        raise Damaged("Its history is not finite.")
    return tuple(
        Step(update, int(count), int(degree), strength, time, *map(int, linear))
        for update, count, degree, strength, time, *linear in rows.tolist()
    )


def _blocks(stored: StoredMesh, level: object) -> Blocks:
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

"""Salome's MED files, versions 2.3 to 4, with polygons and polyhedra. The groups of the families name the groups."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from ...._text import decode
from ...checks.polyhedra import Polyhedra
from .. import shapes
from ..contents import Contents, renumbered, split
from ..parsing import hdf5
from ..parsing.files import Allowance
from ..parsing.scanning import ending_at, too_short, whole

if TYPE_CHECKING:
    from h5py import Group

_SIZES = {
    shapes.POINT: {"PO1": 1},
    shapes.LINE: {"SE2": 2, "SE3": 3, "SE4": 4},
    shapes.TRIANGLE: {"TR3": 3, "TR6": 6, "TR7": 7},
    shapes.QUADRILATERAL: {"QU4": 4, "QU8": 8, "QU9": 9},
    shapes.TETRAHEDRON: {"TE4": 4, "T10": 10},
    shapes.PYRAMID: {"PY5": 5, "P13": 13},
    shapes.WEDGE: {"PE6": 6, "P15": 15, "P18": 18},
    shapes.HEXAHEDRON: {"HE8": 8, "H20": 20, "H27": 27},
    shapes.HEXAGONAL_PRISM: {"O12": 12},
}
_TYPES = {name: (shape, size) for shape, sizes in _SIZES.items() for name, size in sizes.items()}


def read(path: Path) -> Contents:
    with hdf5.opened(path) as file:
        return _File(file, Allowance(path.stat().st_size)).contents


def _groups(parent: "Group | None", *names: str) -> dict[str, "Group"]:
    """The groups at the end of a path, or none if it leads nowhere."""
    found = {} if parent is None else hdf5.groups(parent)
    return _groups(found.get(names[0]), *names[1:]) if names else found


class _File:
    def __init__(self, file: "Group", allowance: Allowance) -> None:
        self.allowance, self.contents = allowance, Contents()
        contents, meshes = self.contents, _groups(file, "ENS_MAA")
        if not meshes:
            raise MeshError("It has no mesh, as a MED file does under ENS_MAA. Export the mesh as well.")
        name = max(meshes, key=lambda name: int(meshes[name].attrs.get("DIM", 0)))
        if len(meshes) > 1:
            contents.notes.append(f"It has {len(meshes)} meshes. Only {name!r} is read.")
        mesh, steps = meshes[name], _groups(meshes[name])
        step = mesh if "NOE" in steps else next(iter(steps.values()), mesh)
        dim, nodes = int(mesh.attrs.get("ESP", mesh.attrs.get("DIM", 0))), _groups(step).get("NOE")
        if nodes is None or "COO" not in nodes or dim not in (2, 3) or "MAI" not in step:
            raise MeshError(f"Its mesh {name!r} is no unstructured one in 2D or 3D. Export it as one.")
        contents.add_points(self._table(nodes, "COO", dim).astype(float))
        families = _groups(mesh, "FAS") or _groups(file, "FAS", name)
        for group, points in self._members(nodes, np.arange(len(contents.points)), families.get("NOEUD")):
            contents.name_points(group, points)
        for kind, block in _groups(step, "MAI").items():
            elements = self._add_block(kind, block)
            for group, members in self._members(block, elements, families.get("ELEME")):
                contents.name(group, members)
            self._add_fields(file, kind, elements)

    def _table(self, group: "Group", key: str, width: int) -> Array:
        """Tables are stored column after column."""
        values = hdf5.numeric(group, key, self.allowance)
        if width < 1 or values.size % width:
            raise too_short(f"the array {key!r}")
        return values.reshape(width, -1).T

    def _integers(self, group: "Group", key: str) -> Array:
        return whole(self._table(group, key, 1)[:, 0], f"the array {key!r}")

    def _add_block(self, kind: str, block: "Group") -> Array:
        contents, count = self.contents, len(self.contents.points)
        if kind in _TYPES:
            shape, size = _TYPES[kind]
            return contents.add(
                shape, renumbered(Ragged.of(whole(self._table(block, "NOD", size), kind)), count, 1)
            )
        if kind not in ("POG", "PO2", "POE"):
            raise MeshError(f"It has elements of MED's type {kind!r}, which is not supported. Take them out.")
        loops = renumbered(
            ending_at(self._integers(block, "NOD"), self._integers(block, "INN")[1:] - 1, kind), count, 1
        )
        if kind == "POE":
            cells = ending_at(np.arange(len(loops)), self._integers(block, "IFN")[1:] - 1, kind)
            return contents.add_polyhedra(Polyhedra(loops.take(cells.values), cells.offsets))
        if kind == "PO2":  # the corners, then the middles of the edges
            contents.straightened = True
            loops = loops.keep(
                np.arange(len(loops.values)) < (loops.offsets[:-1] + loops.sizes // 2)[loops.rows]
            )
        return contents.add(shapes.POLYGON, loops)

    def _members(self, block: "Group", items: Array, families: "Group | None") -> list[tuple[str, Array]]:
        """Pairs of a group and some of the items. Each item has one family, and a family any number of groups."""
        if "FAM" not in block:
            return []
        numbers = self._integers(block, "FAM")
        if len(numbers) != len(items):
            raise too_short("the array 'FAM'")
        members, found = split(items, numbers), []
        for family in _groups(families).values():
            number = int(family.attrs.get("NUM", 0))
            if number in members and (groups := _groups(family).get("GRO")) is not None:
                text = hdf5.dataset(groups, "NOM", self.allowance).tobytes()
                names = (text[start : start + 80].partition(b"\0")[0] for start in range(0, len(text), 80))
                found += [(decode(name).strip(), members[number]) for name in names if name.strip()]
        return found

    def _add_fields(self, file: "Group", kind: str, elements: Array) -> None:
        """The fields with one value, or row, for each element. Of several steps in time, the first is kept."""
        for name, field in _groups(file, "CHA").items():
            step = next(iter(_groups(field).values()), None)
            part = _groups(step, f"MAI.{kind}").get("MED_NO_PROFILE_INTERNAL")
            if part is not None and part.attrs.get("NGA", 1) == 1:
                values = self._table(part, "CO", int(field.attrs.get("NCO", 1)))
                if len(values) == len(elements):
                    self.contents.attach(name, elements, values[:, 0] if values.shape[1] == 1 else values)

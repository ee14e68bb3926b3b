"""Exodus II, in netCDF 3 or 4. Side sets and node sets name boundaries; blocks and element sets name regions.

The layout is that of "Exodus: A Finite Element Data Model" (SAND92-2137) and its later versions.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from ...._arrays import Array, Ragged
from ...._errors import MeshError
from ...._text import decode
from ...checks.polyhedra import Polyhedra
from .. import shapes
from ..contents import Contents, renumbered
from ..parsing import hdf5
from ..parsing.files import Allowance, head, load
from ..parsing.scanning import ending_at, too_short, whole

_SHAPES = {  # by the first three letters of a block's type
    **dict.fromkeys(("SPH", "CIR", "POI", "NOD"), shapes.POINT),
    **dict.fromkeys(("BAR", "BEA", "TRU", "EDG", "ROD"), shapes.LINE),
    **dict.fromkeys(("QUA", "SHE"), shapes.QUADRILATERAL),
    "TRI": shapes.TRIANGLE,
    "TET": shapes.TETRAHEDRON,
    "PYR": shapes.PYRAMID,
    "WED": shapes.WEDGE,
    "HEX": shapes.HEXAHEDRON,
    "NSI": shapes.POLYGON,
    "NFA": shapes.POLYHEDRON,
}
_SIDES = {  # the corners of sides 1, 2, ..., counted from 1
    shapes.TETRAHEDRON: "124 234 143 132",
    shapes.PYRAMID: "125 235 345 415 1432",
    shapes.WEDGE: "1254 2365 1463 132 456",
    shapes.HEXAHEDRON: "1265 2376 3487 1584 1432 5678",
}
_SIDE_CORNERS = {
    shape: Ragged.of([[int(digit) - 1 for digit in side] for side in sides.split()])
    for shape, sides in _SIDES.items()
}


def read(path: Path) -> Contents:
    if not head(path).startswith(b"CDF"):
        with hdf5.opened(path) as file:
            allowance = Allowance(path.stat().st_size)
            types = {key: hdf5.text(file[key], "elem_type") for key in file}
            return _File(types, lambda key: hdf5.dataset(file, key, allowance)).contents
    from scipy.io import netcdf_file

    data = load(path)
    if data[3:4] == b"\5":
        raise MeshError("It is in netCDF's variant CDF-5, which is not supported. Convert it: nccopy -k nc4.")
    try:
        with warnings.catch_warnings(action="ignore"):
            variables = dict(netcdf_file(_Bounded(data), mmap=False).variables)
    except (ArithmeticError, LookupError, TypeError, ValueError, SyntaxError) as error:
        raise MeshError(
            f"Its netCDF data are damaged or cut short ({str(error)[:80]}). Copy it again."
        ) from None
    kinds = {key: getattr(variable, "elem_type", b"") for key, variable in variables.items()}
    types = {key: decode(kind) if isinstance(kind, bytes) else "" for key, kind in kinds.items()}
    return _File(types, lambda key: np.atleast_1d(variables[key].data)).contents


class _Bounded(io.BytesIO):
    """Many variables could point at the same data."""

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.allowance = Allowance(len(data))

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        self.allowance.spend(len(data))
        return data


class _File:
    def __init__(self, types: Mapping[str, str], array: Callable[[str], Array]) -> None:
        """`types` has every variable, with its attribute elem_type or nothing."""
        self.types, self.array, self.contents = types, array, Contents()
        contents = self.contents
        axes = [self._numbers(f"coord{axis}") for axis in "xyz" if f"coord{axis}" in types]
        axes = axes or (list(self._numbers("coord")) if "coord" in types else [])
        if len(axes) not in (2, 3) or {axis.shape for axis in axes} != {(axes[0].size,)}:
            raise MeshError(
                "It has no coordinates in 2D or 3D, as an Exodus file does. Export the mesh again."
            )
        contents.add_points(np.column_stack(axes).astype(float))
        self.blocks: list[
            tuple[int, int, Array, Ragged | Polyhedra]
        ] = []  # shape, first side, elements, nodes
        for number, name in self._entities("eb", "(?:connect|facconn)"):
            contents.name(name, self._add_block(number, in_space=len(axes) == 3))
        count = contents.count
        for number, name in self._entities("els", "elem_els"):
            contents.name(name, self._members(f"elem_els{number}", count, "element"))
        for number, name in self._entities("ss", "elem_ss"):
            elements, sides = (
                self._members(f"elem_ss{number}", count, "element"),
                self._integers(f"side_ss{number}"),
            )
            if sides.shape != elements.shape:
                raise too_short(f"the side set {name!r}")
            self._add_sides(name, elements, sides - 1)
        for number, name in self._entities("ns", "node_ns"):
            contents.name_points(name, self._members(f"node_ns{number}", len(contents.points), "point"))

    def _numbers(self, key: str) -> Array:
        values = self.array(key) if key in self.types else None
        if values is None or values.dtype.kind not in "iuf":
            raise MeshError(f"It lacks the numbers {key!r}. Export the file again.")
        return values

    def _integers(self, key: str) -> Array:
        return whole(self._numbers(key), repr(key))

    def _members(self, key: str, count: int, kind: str) -> Array:
        return renumbered(Ragged.of(self._integers(key).reshape(1, -1)), count, first=1, kind=kind).values

    def _entities(self, kind: str, prefix: str) -> Iterator[tuple[int, str]]:
        """The number of each block or set that is not empty, and its name or else its id."""
        found = sorted(
            {int(match[1]) for key in self.types if (match := re.fullmatch(prefix + r"([1-9]\d{0,8})", key))}
        )
        names = self.array(f"{kind}_names") if f"{kind}_names" in self.types else np.zeros(0)
        ids = self._integers(f"{kind}_prop1").ravel() if f"{kind}_prop1" in self.types else ()
        for number in found:
            name = decode(names[number - 1 : number].tobytes().partition(b"\0")[0]).strip()
            yield number, name or str(ids[number - 1] if number <= len(ids) else number)

    def _ragged(self, values: str, sizes: str, count: int, kind: str = "point") -> Ragged:
        return ending_at(self._members(values, count, kind), np.cumsum(self._integers(sizes)), repr(values))

    def _add_block(self, number: int, in_space: bool) -> Array:
        contents, key, n_points = self.contents, f"connect{number}", len(self.contents.points)
        kind = self.types.get(key, "NFACED").upper()
        if kind[:3] not in _SHAPES:
            raise MeshError(f"It has elements of the type {kind!r}, which is not supported. Take them out.")
        shape, nodes = _SHAPES[kind[:3]], Ragged.of([])
        if shape == shapes.POLYHEDRON:
            parts = [self._face_block(block) for block, _ in self._entities("fa", "fbconn")]
            loops = shapes.joined([nodes, *parts])
            faces = self._ragged(f"facconn{number}", f"ebepecnt{number}", len(loops), "face")
            if np.bincount(faces.values).max(initial=0) > 2:
                raise MeshError("One face belongs to more than two polyhedra. Export the file again.")
            cells = Polyhedra(loops.take(faces.values), faces.offsets)
            self.blocks.append((shape, 0, contents.add_polyhedra(cells), cells))
            return self.blocks[-1][2]
        if shape == shapes.POLYGON:
            nodes = self._ragged(key, f"ebepecnt{number}", n_points)
        else:
            table = self._integers(key)
            if kind.startswith("SHE") and table.ndim == 2:
                shape = {2: shapes.LINE, 3: shapes.TRIANGLE, 6: shapes.TRIANGLE}.get(table.shape[1], shape)
            if table.ndim != 2 or table.shape[1] < shapes.CORNERS[shape]:
                raise too_short(repr(key))
            nodes = renumbered(Ragged.of(table), n_points, first=1)
        is_shell = "SHELL" in kind or (shape == shapes.TRIANGLE and in_space)  # sides 1 and 2 are then itself
        self.blocks.append((shape, 2 * is_shell, contents.add(shape, nodes), nodes))
        return self.blocks[-1][2]

    def _face_block(self, number: int) -> Ragged:
        key, count = f"fbconn{number}", len(self.contents.points)
        if f"fbepecnt{number}" in self.types:
            return self._ragged(key, f"fbepecnt{number}", count)
        return renumbered(Ragged.of(np.atleast_2d(self._integers(key))), count, first=1)

    def _add_sides(self, name: str, elements: Array, sides: Array) -> None:
        faces = []
        for shape, skipped, listed, nodes in self.blocks:
            chosen = (elements >= listed[0]) & (elements <= listed[-1]) if len(listed) else elements < 0
            rows, side = np.searchsorted(listed, elements[chosen]), sides[chosen] - skipped
            if isinstance(nodes, Polyhedra):
                counts = np.diff(nodes.offsets)[rows]
            elif shape in _SIDES:
                counts = np.full(len(rows), len(_SIDE_CORNERS[shape]))
            else:
                itself = (sides[chosen] >= 0) & ((side < 0) | (shapes.DIMENSIONS[shape] < 2))
                if any(shapes.DIMENSIONS[block[0]] > shapes.DIMENSIONS[shape] for block in self.blocks):
                    self.contents.name(name, listed[rows[itself]])
                rows, side = rows[~itself], side[~itself]
                counts = (
                    nodes.sizes[rows]
                    if shape == shapes.POLYGON
                    else np.full(len(rows), shapes.CORNERS[shape])
                )
            if ((side < 0) | (side >= counts)).any():
                raise MeshError(
                    f"The side set {name!r} names a side that its element lacks. Export the file again."
                )
            if isinstance(nodes, Polyhedra):
                faces.append(nodes.loops.take(nodes.offsets[rows] + side))
                continue
            if shape in _SIDES:
                local = _SIDE_CORNERS[shape].take(side)
            else:
                local = Ragged.of(np.column_stack([side, (side + 1) % counts]))
            faces.append(Ragged(nodes.values[nodes.offsets[rows][local.rows] + local.values], local.offsets))
        self.contents.name_faces(name, faces)

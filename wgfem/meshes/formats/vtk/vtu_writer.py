"""Points, cells and arrays as a VTU file: well-formed XML around compressed binary data."""

import base64
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...._arrays import Array, Ragged, offsets_of
from ...._errors import WgfemError
from ...._files import PathLike, replacing
from ...checks.polyhedra import Polyhedra

_LINE, _TRIANGLE, _POLYGON, _TETRAHEDRON, _POLYHEDRON = 3, 5, 7, 10, 42  # VTK's numbers
_BLOCK = 1 << 20  # bytes that are compressed together
_TYPES = {"i": "Int", "u": "UInt", "f": "Float"}
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
)


def write_vtu(
    path: PathLike,
    points: Array,
    cells: Ragged | Polyhedra | Array,
    *,
    point_data: Mapping[str, ArrayLike] | None = None,
    cell_data: Mapping[str, ArrayLike] | None = None,
    field_data: Mapping[str, ArrayLike] | None = None,
) -> None:
    """Write the file whole or not at all.

    `points` is (n, 2) or (n, 3). `cells` holds polygons, polyhedra, or simplices as a plain array: (n, 2) lines,
    (n, 3) triangles or (n, 4) tetrahedra. The axes of a data array after its first become its components;
    ParaView takes only three components for a vector.
    """
    topology = _cell_arrays(cells, len(points))
    in_space = np.pad(np.asarray(points, float), ((0, 0), (0, 3 - points.shape[1])))
    n_cells = len(topology["types"])
    parts = [
        '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
        'header_type="UInt64" compressor="vtkZLibDataCompressor">\n<UnstructuredGrid>\n',
        *_section("FieldData", field_data),
        f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{n_cells}">\n',
        *_section("PointData", point_data, len(points)),
        *_section("CellData", cell_data, n_cells),
        *_section("Points", {"Points": in_space}),
        *_section("Cells", topology),
        "</Piece>\n</UnstructuredGrid>\n</VTKFile>\n",
    ]
    with replacing(path) as draft, open(draft, "w", encoding="utf-8", newline="\n") as file:
        file.writelines(parts)


def write_index(
    path: PathLike, pieces: Sequence[str], point_data: Mapping[str, Array], cell_data: Mapping[str, Array]
) -> None:
    """A .pvtu file that lists VTU files beside it, whose arrays are like these."""
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="PUnstructuredGrid" version="1.0">',
        "<PUnstructuredGrid>",
    ]
    points = {"Points": np.zeros((1, 3))}
    for tag, arrays in {"PPointData": point_data, "PCellData": cell_data, "PPoints": points}.items():
        described = (f"<PDataArray {_described(name, array)[0]}/>" for name, array in arrays.items())
        lines += [f"<{tag}>", *described, f"</{tag}>"]
    lines += [f'<Piece Source="{name.translate(_ESCAPES)}"/>' for name in pieces]
    with replacing(path) as draft:
        draft.write_text("\n".join([*lines, "</PUnstructuredGrid>", "</VTKFile>", ""]), encoding="utf-8")


def counted(rows: Ragged) -> Array:
    """The rows end to end, each after its length: how VTK lists faces."""
    return np.insert(rows.values.astype(np.int64), rows.offsets[:-1], rows.sizes)


def _cell_arrays(cells: Ragged | Polyhedra | Array, n_points: int) -> dict[str, Array]:
    faces = {}
    if isinstance(cells, Polyhedra):
        loops, counts = cells.loops, np.diff(cells.offsets)
        owners = np.repeat(np.arange(len(counts)), counts)[loops.rows]
        owners, values = np.divmod(np.unique(owners * n_points + loops.values), n_points)
        corners = Ragged.from_sizes(values, np.bincount(owners))
        types = np.full(len(corners), _POLYHEDRON)
        bounds = offsets_of(loops.sizes + 1)[cells.offsets]
        # The layout from before VTK 9.4, which every version reads.
        faces["faces"] = np.insert(counted(loops), bounds[:-1], counts)
        faces["faceoffsets"] = bounds[1:] + np.arange(1, len(bounds))
    elif isinstance(cells, Ragged):
        corners, types = cells, np.where(cells.sizes == 3, _TRIANGLE, _POLYGON)
    else:
        corners, types = (
            Ragged.of(cells),
            np.full(len(cells), {2: _LINE, 3: _TRIANGLE, 4: _TETRAHEDRON}[cells.shape[1]]),
        )
    return {
        "connectivity": corners.values.astype(np.int64),
        "offsets": corners.offsets[1:].astype(np.int64),
        "types": types.astype(np.uint8),
        **faces,
    }


def _section(tag: str, arrays: Mapping[str, ArrayLike] | None, length: int | None = None) -> Iterator[str]:
    if not arrays:
        return
    yield f"<{tag}>\n"
    for name, values in arrays.items():
        array = np.atleast_1d(values)
        if array.dtype.kind not in "biuf" or length not in (None, len(array)) or 0 in array.shape[1:]:
            raise WgfemError(
                f"Cannot write {name!r} to a VTU file: it holds {array.dtype} with shape {array.shape}. "
                f"Give {length or len(array)} real numbers, or rows of them."
            )
        attributes, stored = _described(name, array)
        yield f'<DataArray {attributes} NumberOfTuples="{len(array)}" format="binary">\n'
        yield _encode(array.astype(stored).tobytes())
        yield "\n</DataArray>\n"
    yield f"</{tag}>\n"


def _described(name: str, array: Array) -> tuple[str, str]:
    """An array's attributes, and the type that it is stored as."""
    kind, size = array.dtype.kind.replace("b", "u"), array.dtype.itemsize
    size = min(max(size, 4), 8) if kind == "f" else size
    label = _NOT_XML.sub("\ufffd", name).translate(_ESCAPES)
    components = f' NumberOfComponents="{np.prod(array.shape[1:])}"' if array.ndim > 1 else ""
    return f'type="{_TYPES[kind]}{8 * size}" Name="{label}"{components}', f"<{kind}{size}"


def _encode(data: bytes) -> str:
    blocks = [zlib.compress(data[start : start + _BLOCK], 1) for start in range(0, len(data), _BLOCK)]
    header = np.array([len(blocks), _BLOCK, len(data) % _BLOCK, *map(len, blocks)], "<u8")
    return (base64.b64encode(header.tobytes()) + base64.b64encode(b"".join(blocks))).decode()

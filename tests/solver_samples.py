"""The two meshes of `format_samples` in the formats of other solvers, typed out from their manuals."""

import io
from pathlib import Path

import format_samples
import h5py
import numpy as np
import scipy.io
from format_samples import CELLS, POINTS, SOLIDS, SPACE, Sample, faces_of, one_based, rows

INLET = [0, 3, 9, 6]


def shared_faces(cells):
    """Rows (points, one cell, the other or 0), counted from 1: the inner faces, the side x = 0, then the rest."""
    sides = {}
    for number, faces in enumerate(cells, 1):
        for face in faces:
            sides.setdefault(frozenset(face), [[point + 1 for point in face]]).append(number)
    listed = sorted(sides.values(), key=lambda side: (-len(side), not set(side[0]) <= {1, 4, 7, 10}))
    return [(*side, 0)[:3] for side in listed]


EDGES = shared_faces([list(zip(cell, cell[1:] + cell[:1])) for cell in CELLS])
FACES = shared_faces([faces_of(cell) for cell in CELLS])


def fluent(points, faces, binary=0, between="interior"):
    """`binary` is 2 or 3, for single or double precision. The zones of faces are 10, 11 and 12."""

    def section(index, header, values, code):
        header = " ".join(f"{number:x}" for number in header)
        if binary:
            body = np.concatenate(values).astype(code).tobytes()
            return (
                f"({binary}0{index} ({header})\n(".encode()
                + body
                + f")\nEnd of Binary Section   {binary}0{index})\n".encode()
            )
        lines = [" ".join(f"{value:x}" if code == "<i4" else str(value) for value in row) for row in values]
        return f"({index} ({header})(\n{chr(10).join(lines)}\n))\n".encode()

    dim, records = points.shape[1], [[len(loop), *loop, one, other] for loop, one, other in faces]
    data = f'(0 "a (comment")\n(2 {dim})\n(13 (0 1 {len(faces):x} 0))\n(37 ((a ")") (13 (1))))\n'.encode()
    for zone, first, last, kind in ((10, 1, 2, 2), (11, 3, 3, 10), (12, 4, len(faces), 3)):
        data += section(13, (zone, first, last, kind, 5 * (dim == 3)), records[first - 1 : last], "<i4")
    data += section(10, (1, 1, len(points), 1, dim), points, "<f4" if binary == 2 else "<f8")
    data += b"(12 (1a 1 1 1 7))\n(12 (1b 2 3 1 7))\n(45 (26 fluid rock)())\n"
    data += f"(39 (10 {between} inside 1)(\n(a . #f)))\n(45 (11 velocity-inlet entrée)())\n".encode()
    return data if binary else data.decode()


def hdf5_file(fill):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", libver="v108") as file:
        fill(file)
    return buffer.getvalue()


def cgns(*zones, dim=3):
    """A node is (name, label, data, *children)."""

    def add(parent, name, label, data, *children):
        group = parent.create_group(name, track_order=True)
        values = (
            np.frombuffer(data.encode(), "i1")
            if isinstance(data, str)
            else np.array([] if data is None else data)
        )
        values = values.astype("i4") if values.dtype == np.int64 else values
        kind = {"int8": "C1", "int32": "I4", "float64": "R8"}[values.dtype.name] if values.size else "MT"
        for key, text in {"name": name, "label": label, "type": kind}.items():
            group.attrs[key] = np.array(text, "S33" if key != "type" else "S3")
        if values.size:
            group[" data"] = values
        for child in children:
            add(group, *child)

    return hdf5_file(lambda file: add(file, "Base", "CGNSBase_t", [dim, 3], *zones))


def zone(name, sizes, points, *children, kind="Unstructured"):
    axes = [(f"Coordinate{axis}", "DataArray_t", values) for axis, values in zip("XYZ", points.T)]
    coordinates = ("GridCoordinates", "GridCoordinates_t", None, *axes)
    return (name, "Zone_t", sizes, ("ZoneType", "ZoneType_t", kind), coordinates, *children)


def section(name, code, first, items, offsets=True, *children):
    values = [
        number for item in items for number in ([len(item)] if code > 21 and not offsets else []) + list(item)
    ]
    starts = [("ElementStartOffset", "DataArray_t", np.cumsum([0, *map(len, items)]))] * offsets
    span = ("ElementRange", "IndexRange_t", [first, first + len(items) - 1])
    return (
        name,
        "Elements_t",
        [code, 0],
        span,
        ("ElementConnectivity", "DataArray_t", values),
        *starts,
        *children,
    )


def conditions(**named):
    """Name -> the kind of set, its numbers, and their location."""
    return ("ZoneBC", "ZoneBC_t", None) + tuple(  # noqa: RUF005
        (
            name,
            "BC_t",
            "BCInflow",
            (kind, "IndexArray_t", numbers),
            ("GridLocation", "GridLocation_t", location),
        )
        for name, (kind, numbers, location) in named.items()
    )


def cgns_polyhedra(offsets=True, parents=False):
    sides = [
        [n * (1 if one == cell else -1) for n, (_, one, other) in enumerate(FACES, 1) if cell in (one, other)]
        for cell in (1, 2, 3)
    ]
    loops, *cells = zip(*FACES)
    table = [("ParentElements", "DataArray_t", np.array(cells))] * parents
    sections = [section("cells", 23, 15, sides, offsets)] * (not parents) + [
        section("faces", 22, 1, loops, offsets, *table)
    ]
    named = {"inlet": ("PointList", [3], "FaceCenter")} | (
        {} if parents else {"rock": ("PointRange", [15, 15], "CellCenter")}
    )
    return cgns(zone("all", [12, 3, 0], SPACE, *sections, conditions(**named)))


def cgns_zones(patch, location):
    """The cube as a structured zone, and the wedges as another."""
    cube = zone(
        "rock",
        [2, 2, 2, 1, 1, 1, 0, 0, 0],
        SPACE[[0, 1, 3, 4, 6, 7, 9, 10]],
        conditions(inlet=("PointRange", patch, location)),
        kind="Structured",
    )
    return cgns(cube, zone("rest", [12, 2, 0], SPACE, section("wedges", 14, 1, one_based(SOLIDS[1:]), False)))


CGNS_MIXED = cgns(
    zone(
        "all", [12, 3, 0], SPACE,
        section("cells", 20, 1, [[code, *cell] for code, cell in zip((17, 14, 14), one_based(SOLIDS))], False),
        conditions(inlet=("PointList", one_based([INLET])[0], "Vertex")),
    )
)  # fmt: skip


def names(*words, width=33):
    return np.array(words, f"S{width}").view("S1").reshape(len(words), width)


def exodus(variables, types, classic=True):
    variables = {"eb_names": names("rock", ""), "eb_prop1": [7, 8], "ss_names": names("inlet")} | variables
    arrays = {key: np.asarray(values) for key, values in variables.items()}
    arrays = {
        key: values.astype("i4") if values.dtype == np.int64 else values for key, values in arrays.items()
    }

    def fill(file):
        for key, values in arrays.items():
            file[key] = values
            file[key].attrs["elem_type"] = np.bytes_(types.get(key, " "))

    if not classic:
        return hdf5_file(fill)
    buffer = io.BytesIO()
    file = scipy.io.netcdf_file(buffer, "w", version=2)
    for size in sorted({size for values in arrays.values() for size in values.shape}):
        file.createDimension(f"n{size}", size)
    for key, values in arrays.items():
        variable = file.createVariable(key, values.dtype, [f"n{size}" for size in values.shape])
        variable[:] = values
        if key in types:
            variable.elem_type = types[key]
    file.flush()
    return buffer.getvalue()


EXODUS_SOLID = exodus(
    {
        "coord": SPACE.T,
        "connect1": one_based(SOLIDS[:1]),
        "connect2": one_based(SOLIDS[1:]),
        "elem_ss1": [1],
        "side_ss1": [4],
    },
    {"connect1": "HEX8", "connect2": "wedge"},
)
EXODUS_PLANE = exodus(
    {
        "coordx": POINTS[:, 0],
        "coordy": POINTS[:, 1],
        "connect1": one_based(CELLS[:1]),
        "elem_ss1": [1],
        "side_ss1": [4],
    }
    | {"connect2": np.ravel(one_based(CELLS[1:])), "ebepecnt2": [3, 3]},
    {"connect1": "QUAD", "connect2": "NSIDED"},
    classic=False,
)
OWN_FACES = [[n for n, (_, *cells) in enumerate(FACES, 1) if cell in cells] for cell in (1, 2, 3)]
EXODUS_POLYHEDRA = exodus(
    {
        "coord": SPACE.T,
        "fbconn1": np.concatenate([face[0] for face in FACES]),
        "fbepecnt1": [len(face[0]) for face in FACES],
    }
    | {"facconn1": OWN_FACES[0], "ebepecnt1": [6], "facconn2": np.ravel(OWN_FACES[1:]), "ebepecnt2": [5, 5]}
    | {"elem_ss1": [1], "side_ss1": [1 + OWN_FACES[0].index(3)]},
    {},
)


def med(file):
    """A hexahedron, two polyhedra and a polygon, as MED 3 lays them out."""
    mesh = file.create_group("ENS_MAA/m")
    mesh.attrs.update(DIM=3, ESP=3)
    loops = one_based([face for cell in CELLS[1:] for face in faces_of(cell)])
    arrays = {
        "NOE/COO": SPACE.T.ravel(),
        "MAI/HE8/NOD": one_based(SOLIDS)[0], "MAI/HE8/FAM": [-1],
        "MAI/POE/NOD": np.concatenate(loops), "MAI/POE/INN": np.cumsum([1, *map(len, loops)]),
        "MAI/POE/IFN": [1, 6, 11],
        "MAI/POG/NOD": one_based([INLET])[0], "MAI/POG/INN": [1, 5], "MAI/POG/FAM": [-2],
    }  # fmt: skip
    for key, values in arrays.items():
        mesh[f"-1-1/{key}"] = values
    for number, groups in {-1: ["rock"], -2: ["all", "inlet"], -3: []}.items():
        family = file.create_group(f"FAS/m/ELEME/F{number}")
        family.attrs["NUM"] = number
        if groups:
            family["GRO/NOM"] = names(*groups, width=80).view("i1")


NASTRAN = """SOL 101
CEND
BEGIN BULK
$ a comment
INCLUDE 'grids.inc'
CORD2C,3,,2.,0.,0.,2.,0.,1.,+A
+A,3.,0.,0.
GRID*                 12               3             1.0            90.0*G
*G                 10.-1
GRID,11,,1.,1.,+1.+0
CHEXA          1       1       1       2       5       4       7       8+H
+H            11      10
CPENTA,2,2,2,3,6,8,9,12
cpenta  3       2       2       6       5       8       12      11
CQUAD4  4       5       1       4       10      7       0.0
PSOLID  1       1
ENDDATA
GRID,1,,9.,9.,9.
"""
GRIDS = "".join(
    f"GRID    {i:<8}        {x:8.6f}{y:8.2E}{z:8.6f}\n" for i, (x, y, z) in enumerate(SPACE[:10], 1)
)
NETGEN = f"""mesh3d
dimension
2
# surfnr bcnr domin domout np p1 p2 p3
surfaceelements
3
2 1 0 0 4 1 2 5 4
2 2 0 0 3 2 3 6
2 2 0 0 3 2 6 5
volumeelements
0
edgesegmentsgi2
1
3 0 1 4 -1 -1 1 0 4 0.0 4 1.0
points
6
{rows("{} 0.0", POINTS)}
materials
1
1 rock
bcnames
3
1 default
2 default
3 entrée 1
endmesh
csgsurfaces 1
"""
UNV = f"""    -1
   164
1 SI
    -1
    -1
  2411
{"".join(f"{i} 1 1 11{chr(10)}{x} {y} 0.0{chr(10)}" for i, (x, y) in enumerate(POINTS, 1))}    -1
    -1
  2412
1 11 2 1 7 2
0 0 0
1 4
2 44 2 1 7 4
1 2 5 4
3 41 2 1 7 3
2 3 6
9 161 2 1 7 1
2
4 91 2 1 7 3
2 6 5
    -1
    -1
  2467
1 0 0 0 0 0 0 1
entrée 1
8 1 0 0
2 0 0 0 0 0 0 3
rock
8 2 0 0 7 1 0 0
7 2 0 0
    -1
"""
TRIANGLES = [[0, 1, 4], [4, 3, 0], *CELLS[1:]]
DOLFIN = {
    "a.xml": '<?xml version="1.0"?>\n<dolfin><mesh celltype="triangle" dim="2">\n<vertices size="6">\n'
    + "".join(f'<vertex index="{i}" x="{x}" y="{y}"/>\n' for i, (x, y) in enumerate(POINTS))
    + '</vertices>\n<cells size="4">\n'
    + "".join(
        f'<triangle index="{i}" v0="{a}" v1="{b}" v2="{c}"/>\n' for i, (a, b, c) in enumerate(TRIANGLES)
    )
    + "</cells></mesh></dolfin>\n",
    "a_facet_region.xml": '<dolfin><mesh_function><mesh_value_collection dim="1" size="2">\n'
    '<value cell_index="1" local_entity="2" value="5"/>\n<value cell_index="1" local_entity="0" value="0"/>\n'
    "</mesh_value_collection></mesh_function></dolfin>\n",
    "a_physical_region.xml": '<dolfin><mesh_function dim="2" size="4">\n'
    + "".join(f'<entity index="{i}" value="{7 + i // 2}"/>\n' for i in range(4))
    + "</mesh_function></dolfin>\n",
}
MFEM = """MFEM mesh v1.3
# a comment
dimension
2
elements
3
1 3 0 1 4 3
2 2 1 2 5
2 2 1 5 4
attribute_sets
1
"rock" 1 1
boundary
1
5 1 3 0
vertices
6
"""
MFEM_NODES = f"""nodes
FiniteElementSpace
FiniteElementCollection: H1_2D_P1
VDim: 2
Ordering: 0
{rows("{}", POINTS.T)}
"""
FREEFEM = f"""6 4 1
{rows("{} 0", POINTS)}
{rows("{} 7", one_based(TRIANGLES[:2]))}
{rows("{} 8", one_based(TRIANGLES[2:]))}
1 4 5
"""
BLOCKS = {
    "a.vtm": '<VTKFile type="vtkMultiBlockDataSet"><vtkMultiBlockDataSet>\n<DataSet name="rock" file="b/0.vti"/>\n'
    '<Block name="rest"><DataSet file="b/1.vtu"/><DataSet name="none"/></Block>\n'
    '<Block name="sides"><DataSet name="entrée" file="b/2.vtr"/></Block>\n</vtkMultiBlockDataSet></VTKFile>\n',
    "b/0.vti": '<VTKFile type="ImageData"><ImageData Origin="-1 0 0" Spacing="1 1 1">'
    '<Piece Extent="1 2 0 1 0 1"/></ImageData></VTKFile>',
    "b/1.vtu": '<VTKFile type="UnstructuredGrid"><UnstructuredGrid><Piece NumberOfPoints="12" NumberOfCells="2">\n'
    f'<Points><DataArray type="Float32" NumberOfComponents="3">\n{rows("{}", SPACE)}\n</DataArray></Points>\n'
    f'<Cells><DataArray type="Int32" Name="connectivity">\n{rows("{}", SOLIDS[1:])}\n</DataArray>\n'
    '<DataArray type="Int32" Name="offsets">6 12</DataArray><DataArray type="UInt8" Name="types">13 13</DataArray>\n'
    "</Cells></Piece></UnstructuredGrid></VTKFile>\n",
    "b/2.vtr": '<VTKFile type="RectilinearGrid"><RectilinearGrid><Piece Extent="0 0 0 1 0 1"><Coordinates>\n'
    + "".join(f'<DataArray type="Float64">{axis}</DataArray>\n' for axis in ("0", "0 1", "0 1"))
    + "</Coordinates></Piece></RectilinearGrid></VTKFile>\n",
}


def foam_part(cells, patches):
    """Name -> text of a polyMesh with some of the cells. The face x = 1 is in the last of the two `patches`."""
    faces = sorted(
        shared_faces([faces_of(cell) for cell in cells]), key=lambda face: set(face[0]) == {2, 5, 8, 11}
    )
    loops, inner = [np.subtract(face[0], 1) for face in faces], sum(face[2] > 0 for face in faces)
    first = int(CELLS[0] in cells)
    sizes = {"inlet { type patch;": first, "walls { type wall;": len(faces) - inner - first - 1, patches: 1}
    starts = inner + np.cumsum([0, *sizes.values()])
    return {
        "points": f"12\n(\n{rows('({})', SPACE)}\n)\n",
        "faces": f"{len(faces)}\n(\n{rows('{n}({})', loops)}\n)\n",
        "owner": f"({' '.join(str(face[1] - 1) for face in faces)})\n",
        "neighbour": f"{inner}({' '.join(str(face[2] - 1) for face in faces[:inner])})\n",
        "boundary": "3\n(\n"
        + "".join(f"{head} nFaces {n}; startFace {at}; }}\n" for (head, n), at in zip(sizes.items(), starts))
        + ")\n",
    }


def foam_parts(folders, patch):
    parts = [foam_part(cells, patch) for cells in (CELLS[:1], CELLS[1:])]
    return {"case.foam": b""} | {
        f"{folder}/polyMesh/{name}": text
        for folder, part in zip(folders, parts)
        for name, text in part.items()
    }


def foam_collated():
    """As newer versions write it, with the blocks' format in the outer header."""
    parts = [foam_part(cells, "cut { type processor;") for cells in (CELLS[:1], CELLS[1:])]
    header = "FoamFile { format binary; class decomposedBlockData; data.format ascii; data.class list; }\n"
    return {"case.foam": b""} | {
        f"processors2/constant/polyMesh/{name}": (
            header + "".join(f"// rank\n{len(part[name])}\n({part[name]})\n" for part in parts)
        ).encode()
        for name in parts[0]
    }


SOLID, HALVES = {"perimeter": 10}, {"measures": (0.5,) * 4}
ADF = (
    Path(__file__).parent / "data" / "polyhedra_adf.cgns"
).read_bytes()  # cgns_polyhedra(), through hdf2adf
SAMPLES = format_samples.SAMPLES | {
    "fluent": Sample({"a.msh": fluent(POINTS, EDGES)}, "entrée", "rock"),
    "fluent polyhedra": Sample({"a.cas": fluent(SPACE, FACES)}, "entrée", "rock", **SOLID),
    "fluent single": Sample({"a.msh": fluent(POINTS, EDGES, binary=2)}, "entrée", "rock"),
    "fluent double": Sample({"a.cas": fluent(SPACE, FACES, binary=3)}, "entrée", "rock", **SOLID),
    "cgns mixed": Sample({"a.cgns": CGNS_MIXED}, "inlet", **SOLID),
    "cgns polyhedra": Sample({"a.cgns": cgns_polyhedra()}, "inlet", "rock", **SOLID),
    "cgns 3.3": Sample({"a.cgns": cgns_polyhedra(offsets=False)}, "inlet", "rock", **SOLID),
    "cgns parents": Sample({"a.cgns": cgns_polyhedra(parents=True)}, "inlet", **SOLID),
    "cgns zones": Sample({"a.cgns": cgns_zones([1, 1, 1, 1, 2, 2], "Vertex")}, "inlet", "rock", **SOLID),
    "cgns face range": Sample({"a.cgns": cgns_zones([1] * 6, "IFaceCenter")}, "inlet", "rock", **SOLID),
    "cgns adf": Sample({"a.cgns": ADF}, "inlet", "rock", **SOLID),
    "exodus": Sample({"a.exo": EXODUS_SOLID}, "inlet", "rock", **SOLID),
    "exodus netcdf 4": Sample({"a.e": EXODUS_PLANE}, "inlet", "rock"),
    "exodus polyhedra": Sample({"a.g": EXODUS_POLYHEDRA}, "inlet", "rock", **SOLID),
    "med": Sample({"a.med": hdf5_file(med)}, "inlet", "rock", **SOLID),
    "nastran": Sample({"a.bdf": NASTRAN, "grids.inc": GRIDS}, "5", "1", **SOLID),
    "netgen": Sample({"a.vol": NETGEN}, "entrée 1", "rock"),
    "unv": Sample({"a.unv": UNV}, "entrée 1", "rock"),
    "dolfin": Sample(DOLFIN, "5", "7", **HALVES),
    "mfem": Sample({"a.mesh": f"{MFEM}2\n{rows('{}', POINTS)}\n"}, "5", "rock"),
    "mfem nodes": Sample({"a.mesh": MFEM + MFEM_NODES}, "5", "1"),
    "freefem": Sample({"a.msh": FREEFEM}, "5", "7", **HALVES),
    "freefem 3d": Sample(
        {"a.msh": "4 1 1\n0 0 0 1\n3.0 0 0 1\n0 2 0 1\n0 0 1 1\n1 2 3 4 7\n1 3 4 5\n"},
        "5",
        measures=(1,),
        perimeter=9,
    ),
    "vtm": Sample(BLOCKS, "entrée", "rock", **SOLID),
    "openfoam processors": Sample(
        foam_parts(["processor0/constant", "processor1/constant"], "cut { type processor;"), "inlet", **SOLID
    ),
    "openfoam regions": Sample(
        foam_parts(["constant/rock", "constant/water"], "contact { type mappedWall;"),
        "inlet",
        "rock",
        **SOLID,
    ),
    "openfoam collated": Sample(foam_collated(), "inlet", **SOLID),
}

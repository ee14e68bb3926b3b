"""A damaged or hostile file gives a mesh or a MeshError, soon and in little memory."""

import base64
import contextlib
import gzip
import io
import random
import re
import struct
import tracemalloc
import warnings
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from format_samples import VTU, XDMF, Sample, mat_file
from solver_samples import SAMPLES

from wgfem import MeshError, meshes
from wgfem.meshes.formats import sources

INPUTS = Path(__file__).parents[2] / "data" / "inputs"
HUGE = 10**12
WORDS = [
    b"0",
    b"1",
    b"-1",
    b"2",
    b"3",
    b"7",
    b"42",
    b"1e12",
    b"%d" % HUGE,
    b"9" * 30,
    b"0.5",
    b"nan",
    b"1e999",
    b"",
    b"x",
]
INTEGERS = [0, 1, -1, 2, 14, 255, 2**31 - 1, -(2**31)]
SEEDS = SAMPLES | {
    name: Sample({name: (INPUTS / name).read_bytes()})
    for name in (
        "polyhedra_new_vtk.vtu",
        "polyhedra_cell_data.vtu",
        "polyhedron_legacy.vtk",
        "two_pieces.vtu",
    )
}
SEEDS["curved"] = Sample({"a.msh": (INPUTS.parent / "cases" / "disc_tri_order2.msh").read_bytes()})


def damaged(data, generator):
    for _ in range(generator.choice([1, 1, 1, 2, 4])):
        at, lines = generator.randrange(len(data) + 1), data.split(b"\n")
        line, words = generator.randrange(len(lines)), list(re.finditer(rb"[\w.]+", data))
        match generator.randrange(9):
            case 0:
                data = data[:at]
            case 1:
                data = data[:at] + generator.randbytes(1) + data[at + 1 :]
            case 2:
                data = data[:at] + data[at + generator.randrange(1, 9) :]
            case 3:
                data = data[:at] + struct.pack("<i", generator.choice(INTEGERS)) + data[at + 4 :]
            case 4:
                data = b"\n".join(lines[:line] + lines[line + 1 :])
            case 5:
                data = b"\n".join([*lines[:line], generator.choice(lines), *lines[line:]])
            case _ if words:
                word = generator.choice(words)
                new = generator.choice([*WORDS, *(generator.choice(words)[0] for _ in range(5))])
                data = data[: word.start()] + new + data[word.end() :]
    return data


def damaged_tree(data, generator):
    """HDF5 sums its own structure, so that damaged bytes never reach a reader. This damages what it holds."""
    buffer, names = io.BytesIO(data), []
    with h5py.File(buffer, "r+") as file:
        file.visit(names.append)
        name = generator.choice(names)
        node = file[name]
        attributes, values = dict(node.attrs), node[()] if isinstance(node, h5py.Dataset) else None
        if attributes and generator.random() < 0.3:
            node.attrs[generator.choice(sorted(attributes))] = generator.choice([*INTEGERS, "x", "Zone_t"])
            values = None
        else:
            del file[name]
        if values is not None and generator.random() < 0.9:
            match generator.randrange(5):
                case 0:
                    values = values.ravel()[: generator.randrange(values.size + 1)]
                case 1:
                    values = np.concatenate([values, values])
                case _ if values.dtype.kind != "S":
                    values = values.astype(np.int64 if values.dtype == "i4" else values.dtype)
                    values.flat[generator.randrange(values.size)] = np.array(
                        generator.choice([*INTEGERS, HUGE])
                    ).astype(values.dtype)
            file[name] = values
            file[name].attrs.update(attributes)
    return buffer.getvalue()


def fuzz(sample, folder, seeds):
    path, refused = sample.write(folder), 0
    files = [file for file in (folder / name for name in sample.files) if file.stat().st_size]
    for seed in seeds:
        generator = random.Random(seed)
        file = generator.choice(files)
        sound = file.read_bytes()
        file.write_bytes((damaged_tree if sound.startswith(b"\x89HDF") else damaged)(sound, generator))
        try:
            with warnings.catch_warnings(action="ignore"):
                mesh = meshes.read(path)
            assert (mesh.cell_measures > 0).all(), seed
            assert path in sources(path), seed
        except MeshError as error:
            # A cause would mean that a check is missing, and only the last resort caught the fault.
            assert error.__cause__ is None, seed
            refused += 1
        file.write_bytes(sound)
    assert refused


def written(folder):
    meshes.boxes(1).with_region("all", lambda x, y, z: x < 2).write(folder / "a.vtu")
    return Sample({"a.vtu": (folder / "a.vtu").read_bytes()})


@pytest.mark.parametrize("rest", [False, pytest.param(True, marks=pytest.mark.slow)], ids=["first", "rest"])
@pytest.mark.parametrize("name", [*SEEDS, "written"])
def test_fuzzing(name, rest, tmp_path):
    sample = SEEDS.get(name) or written(tmp_path)
    is_hdf5 = any(content[:4] == b"\x89HDF" for content in sample.files.values())
    first = 12 if is_hdf5 else 60  # such a file takes five times as long
    fuzz(sample, tmp_path, range(first, 1000) if rest else range(first))


@contextlib.contextmanager
def refused_in_little_memory(cause):
    meshes.read(INPUTS / "quad.off")  # the first call imports libraries
    tracemalloc.start()
    try:
        with pytest.raises(MeshError, match=cause):
            yield
        assert tracemalloc.get_traced_memory()[1] < 16e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("gmsh 2.2", "Nodes\n6", "Nodes\n{}"),
        ("gmsh 2.2 <8", "Nodes\n6", "Nodes\n{}"),
        ("gmsh 2.2 <8", "Elements\n4", "Elements\n{}"),
        ("gmsh 4.1", "1 6 1 6", "1 {} 1 6"),
        ("gmsh 4.1", "2 1 1 6", "2 1 1 {}"),
        ("vtu", 'Points="6"', 'Points="{}"'),
        ("vtu", 'Cells="4"', 'Cells="{}"'),
        ("vtk", "POINTS 6", "POINTS {}"),
        ("xdmf", '"6 2"', '"{} 2"'),
        ("xdmf polyhedra", 'Dimensions="12" P', 'Dimensions="{}" P'),
        ("off", "6 3 0", "{} 3 0"),
        ("medit", "Vertices\n6", "Vertices\n{}"),
        ("su2", "NPOIN= 6", "NPOIN= {}"),
        ("triangle", "6 2 0 0", "{} 2 0 0"),
        ("rf", "3 0\n0 6", "{} 0\n0 6"),
        ("typ2", "Vertices\n6", "Vertices\n{}"),
        ("openfoam", "12\n(", "{}\n("),
        ("openfoam binary", "12\n(", "{}\n("),
        ("openfoam collated", "// rank\n", "// rank\n{}"),
        ("fluent", "(10 (1 1 6", "(10 (1 1 {:x}"),
        ("fluent double", "(3010 (1 1 c", "(3010 (1 1 {:x}"),
        ("fluent polyhedra", "(13 (c 4 e", "(13 (c 4 {:x}"),
        ("netgen", "points\n6", "points\n{}"),
        ("unv", "0 0 0 3\nrock", "0 0 0 {}\nrock"),
        ("dolfin", 'size="6"', 'size="{}"'),
        ("mfem", "vertices\n6", "vertices\n{}"),
        ("freefem", "6 4 1", "{} 4 1"),
    ],
)
def test_a_huge_count(name, old, new, tmp_path):
    path = SAMPLES[name].write(tmp_path)
    for file in sources(path):
        file.write_bytes(file.read_bytes().replace(old.encode(), new.format(HUGE).encode()))
    with refused_in_little_memory("fewer data than the counts claim"):
        meshes.read(path)


@pytest.fixture(scope="module")
def bomb():
    """200 MB of zeros in 200 kB."""
    packer = zlib.compressobj()
    first, further = (packer.compress(bytes(10**6)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    checksum = (200 * 10**6 % 65521) << 16 | 1  # Adler-32 of zeros
    return first + 199 * further + packer.flush()[:-4] + checksum.to_bytes(4)


@pytest.mark.parametrize(
    ("stated", "cause"), [(48, "expands past its stated"), (2 * 10**8, "past the limit")]
)
def test_a_vtu_block_that_expands_too_far(stated, cause, bomb, tmp_path):
    block = base64.b64encode(struct.pack("<4I", 1, stated, stated, len(bomb))) + base64.b64encode(bomb)
    text = re.sub(
        'connectivity" format="ascii">[^<]*', f'connectivity" format="binary">{block.decode()}', VTU
    )
    path = Sample({"a.vtu": text.replace("<VTKFile", '<VTKFile compressor="vtkZLibDataCompressor"')}).write(
        tmp_path
    )
    with refused_in_little_memory(cause):
        meshes.read(path)


def test_other_data_that_expand_too_far(bomb, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("points", (HUGE, 2), float, chunks=(100, 2))
    for name, key in {
        "cgns mixed": "Base/all/GridCoordinates/CoordinateX/ data",
        "med": "ENS_MAA/m/-1-1/NOE/COO",
        "exodus netcdf 4": "coordx",
    }.items():
        with h5py.File(path := SAMPLES[name].write(tmp_path), "r+") as file:
            del file[key]
            file.create_dataset(key, (HUGE,), float, chunks=(100,))
        with refused_in_little_memory("past the limit of 64 MiB"):
            meshes.read(path)
    files = {
        "a.vti": '<VTKFile><ImageData><Piece Extent="0 9999 0 9999 0 9999"/></ImageData></VTKFile>',
        "a.mat": mat_file() + struct.pack("=2I", 15, len(bomb)) + bomb,
        "a.msh.gz": gzip.compress(bytes(10**6)) * 200,
        "a.xdmf": re.sub('Format="XML">[^<]*', 'Format="HDF">a.h5:/points', XDMF),
        "a.vtk": "# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 10000 10000 10000\n",
    }
    Sample(files).write(tmp_path)
    for name in files:
        with refused_in_little_memory("past the limit of 64 MiB"):
            meshes.read(tmp_path / name)


@pytest.mark.parametrize(
    "entities",
    [
        '<!ENTITY e0 "ha">' + "".join(f'<!ENTITY e{i} "{f"&e{i - 1};" * 10}">' for i in range(1, 10)),
        f'<!ENTITY e9 "{"a" * 10**5}">',
        '<!ENTITY e9 SYSTEM "beside.txt">',
    ],
    ids=["nested", "long", "external"],
)
@pytest.mark.parametrize("name", ["a.vtu", "a.xdmf"])
def test_xml_entities_are_not_expanded(entities, name, tmp_path):
    path = Sample({name: f"<!DOCTYPE a [{entities}]><a>{'&e9;' * 1000}</a>", "beside.txt": "1"}).write(
        tmp_path
    )
    with refused_in_little_memory("XML entity"):
        meshes.read(path)


def test_a_generated_abaqus_set_costs_no_more_than_the_mesh(tmp_path):
    path = SAMPLES["abaqus solid"].write(
        tmp_path, lambda text: text.replace("1, 10, 3", f"1, {HUGE}, 3").encode()
    )
    SAMPLES["abaqus solid"].check(meshes.read(path))


def test_hdf5_data_in_a_third_file_are_refused(tmp_path):
    (tmp_path / "beside.bin").write_bytes(np.zeros(12).tobytes())
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("points", (6, 2), float, external=[(tmp_path / "beside.bin", 0, 96)])
    path = Sample({"a.xdmf": re.sub('Format="XML">[^<]*', 'Format="HDF">a.h5:/points', XDMF)}).write(tmp_path)
    with pytest.raises(MeshError, match="yet another file"):
        meshes.read(path)

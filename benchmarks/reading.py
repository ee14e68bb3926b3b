"""How the time to read and check a mesh grows, and how it compares with meshio's bare read.

A mesh of a million cells may take at most 12 times as long as one of 100,000, and at most 3 times meshio's
read plus 10 s. Times are the least CPU time of a few runs. The exit status is 1 if a case misses a bound.
"""

import argparse
import contextlib
import io
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import meshio
import numpy as np
import scipy.spatial  # noqa: F401 (importing is not reading)
from harness import cold, finish, markdown, require

from wgfem import meshes
from wgfem.meshes.formats.building import assembly  # noqa: F401
from wgfem.meshes.formats.fem import gmsh  # noqa: F401
from wgfem.meshes.formats.vtk import vtu  # noqa: F401

GROWTH, FACTOR, GRACE = 12, 3, 10.0
SIZES = (100_000, 1_000_000)
CASES = {  # cells, suffix, meshio's options
    "gmsh-4.1-text": ("triangle", ".msh", {"file_format": "gmsh", "binary": False}),
    "gmsh-2.2-binary": ("triangle", ".msh", {"file_format": "gmsh22", "binary": True}),
    "vtu-quadrilaterals": ("quad", ".vtu", {}),
    "vtu-tetrahedra": ("tetra", ".vtu", {}),
    "vtu-hexahedra": ("hexahedron", ".vtu", {}),
}
PATTERNS = {  # the cells in a square or a cube, by its corners; bit i of a corner is its step along axis i
    "triangle": (2, [[0, 1, 3], [0, 3, 2]]),
    "quad": (2, [[0, 1, 3, 2]]),
    "tetra": (3, [[0, a, a | b, 7] for a in (1, 2, 4) for b in (1, 2, 4) if a != b]),
    "hexahedron": (3, [[0, 1, 3, 2, 4, 5, 7, 6]]),
}


def grid(kind: str, n_cells: int) -> meshio.Mesh:
    """A graded grid of a square or a cube, ten times as long for ten times the cells."""
    dim, pattern = PATTERNS[kind]
    side = round((SIZES[0] / len(pattern)) ** (1 / dim))
    counts = [side * n_cells // SIZES[0] + 1, *[side + 1] * (dim - 1)]
    numbers = np.arange(np.prod(counts)).reshape(counts)
    steps = [
        sum((corner >> axis & 1) * numbers.strides[axis] for axis in range(dim)) for corner in range(2**dim)
    ]
    origins = numbers[(slice(-1),) * dim].reshape(-1, 1, 1)
    cells = origins + np.array(steps)[pattern] // numbers.itemsize
    points = np.zeros((numbers.size, 3))
    points[:, :dim] = (1 + np.indices(counts).reshape(dim, -1).T / side) ** 1.1
    return meshio.Mesh(points, [(kind, cells.reshape(-1, len(pattern[0])))])


def one_read(read: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):  # meshio prints as it tries formats
        read(path)
    return time.process_time() - start


def seconds(read: Callable[[Path], object], path: Path, runs: int) -> float:
    """Each run has a new process: in a used one, only the small mesh would find its memory already mapped."""
    return min(cold(one_read, read, path) for _ in range(runs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", action="append", choices=CASES, help="run only this; may be repeated")
    parser.add_argument("--runs", type=int, default=2)
    arguments = parser.parse_args()
    rows = [["file", "100,000 cells", "a million", "growth", "meshio", "bound"]]
    for case in arguments.case or CASES:
        kind, suffix, options = CASES[case]
        with tempfile.TemporaryDirectory() as folder:
            path, times = Path(folder, "mesh" + suffix), []
            for size in SIZES:
                mesh = grid(kind, size)
                with contextlib.redirect_stderr(io.StringIO()):
                    meshio.write(path, mesh, **options)
                times.append(seconds(meshes.read, path, arguments.runs + (size == SIZES[0])))
            bare = seconds(meshio.read, path, arguments.runs)
        (small, large), bound = times, FACTOR * bare + GRACE
        require(f"{case}, growth", large / small, at_most=GROWTH)
        require(f"{case}, seconds for {len(mesh.cells[0]):,} cells", large, at_most=bound)
        rows.append(
            [
                case,
                f"{small:.2f} s",
                f"{large:.1f} s",
                f"{large / small:.1f}",
                f"{bare:.1f} s",
                f"{bound:.1f} s",
            ]
        )
    print("\n" + markdown(rows))
    finish()


if __name__ == "__main__":
    main()

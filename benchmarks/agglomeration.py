"""What agglomeration with a higher degree saves at equal accuracy: flow past a cylinder at Reynolds number 20.

The mesh is turek_2d.msh of jerabaul29/Cylinder2DFlowControlDRL on GitHub, 9,262 triangles. Errors are against
degree 3 on those triangles, so every row has the same polygon for a cylinder. Times are CPU seconds for the
agglomeration and the solve.
"""

import argparse
import time

import numpy as np
from harness import markdown

from wgfem import NavierStokesPseudostress, Traction, Velocity, meshes

RUNS = [
    (None, 1),
    (None, 2),
    (1200, 2),
    (300, 2),
    (1200, 3),
    (600, 3),
    (300, 3),
    (600, 4),
    (300, 4),
    (150, 4),
]
CYLINDER = ("4", "5", "6")


def solve(mesh, degree):
    inflow = Velocity(lambda x, y: (1.2 * (y + 0.2) * (0.21 - y) / 0.41**2, 0 * x))
    boundary = {"3": inflow, "2": Traction((0, 0)), "*": Velocity((0, 0))}
    return NavierStokesPseudostress(mesh, degree=degree, viscosity=1e-3, boundary=boundary).solve()


def results(solution, fine):
    """The velocity at the centroids of the triangles, weighted for the L2 norm; the drag; the lift."""
    velocity = solution.velocity(fine.cell_centroids) * np.sqrt(fine.cell_measures)[:, None]
    return velocity, *sum(solution.force(name) for name in CYLINDER)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mesh", help="the path of turek_2d.msh")
    fine = meshes.read(parser.parse_args().mesh)
    reference, rows = results(solve(fine, 3), fine), []
    for n_cells, degree in RUNS:
        start = time.process_time()
        mesh = fine.agglomerated(n_cells) if n_cells else fine
        solution = solve(mesh, degree)
        seconds = time.process_time() - start
        errors = [
            np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in zip(results(solution, fine), reference)
        ]
        inner = mesh.n_faces - len(mesh.boundary_faces)
        rows.append(
            [f"{mesh.n_cells:,}", degree, f"{inner:,}", f"{seconds:.1f}", *(f"{e:.1e}" for e in errors)]
        )
    print(markdown([["cells", "degree", "inner faces", "seconds", "velocity", "drag", "lift"], *rows]))


if __name__ == "__main__":
    main()

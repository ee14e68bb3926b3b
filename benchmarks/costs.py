"""What a solve costs beside its own factorisation, and how that grows. One thread; each run has its own process."""

import subprocess
import sys
from functools import partial

import attrs
import numpy as np
from harness import cold, peak_gb, require, run_parts, stopwatch, timed
from scipy.sparse.linalg import splu

from wgfem import NavierStokesPseudostress, Velocity, meshes, solvers
from wgfem.verification.paper import example_1


class Probe(solvers.LinearSolver):
    """Times SciPy's factorisation of the condensed matrix, in nested-dissection order with no pivoting."""

    def factor(self, matrix):
        sparse = matrix.tocsc()
        factors, self.seconds = timed(
            lambda: splu(sparse, permc_spec="NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
        )
        return factors.solve


def cavity(mesh, reynolds=100):
    lid = {"top": Velocity(np.eye(mesh.dim)[0]), "*": Velocity(0)}
    return NavierStokesPseudostress(mesh, degree=1, viscosity=1 / reynolds, boundary=lid)


def beside_superlu(name, n):
    """The seconds from mesh to solution, the peak memory, and the seconds of one SuperLU factorisation."""
    mesh, exact = meshes.hexagons(n), example_1()
    published = {"viscosity": 0.1, "stabilisation": 1.0, "convection": "conservative"}

    def problem():
        return (
            cavity(mesh)
            if name == "cavity"
            else NavierStokesPseudostress.manufactured(mesh, exact, **published)
        )

    solution, seconds = timed(lambda: problem().solve())
    memory, probe = peak_gb(), Probe()
    problem().solve(solvers.Newton(tol=1e-6, linear=probe), initial=solution)
    return seconds, memory, probe.seconds


def split(generator, arguments, reynolds=100):
    """The condensed unknowns, the seconds inside and outside the factorisations, and the peak memory."""
    mesh = getattr(meshes, generator)(*arguments)
    with stopwatch(solvers.Multifrontal, "factor") as calls:
        _, seconds = timed(lambda: cavity(mesh, reynolds).solve(solvers.Multifrontal()))
    return (
        mesh.dim**2 * (mesh.n_faces - len(mesh.boundary_faces)),
        sum(calls),
        seconds - sum(calls),
        peak_gb(),
    )


def example():
    seconds, memory, factorisation = cold(beside_superlu, "example", 64)
    print(f"Example 1 on hexagons(64): {seconds:.2f} s; one SuperLU factorisation {factorisation:.2f} s")
    require("solve over factorisation", seconds / factorisation, at_most=6)
    require("GB", memory, at_most=1)


def large():
    seconds, memory, factorisation = cold(beside_superlu, "cavity", 128)
    print(f"Cavity on hexagons(128): {seconds:.2f} s; one SuperLU factorisation {factorisation:.2f} s")
    require("solve over factorisation", seconds / factorisation, at_most=3)
    require("GB", memory, at_most=2)


def million():
    runs = [cold(split, "hexagons", (n,)) for n in (92, 290)]
    for unknowns, inside, outside, memory in runs:
        print(
            f"Cavity, {unknowns:,} unknowns: {inside:.1f} s factoring, {outside:.1f} s else, {memory:.2f} GB"
        )
    small, big = (outside / unknowns for unknowns, _, outside, _ in runs)
    require("growth of the other work for each unknown", big / small, at_most=1.3)
    require("GB", runs[1][3], at_most=12)


def estimates():
    mesh = meshes.voronoi(1000)
    for degree in (0, 1, 2):
        problem = attrs.evolve(cavity(mesh), degree=degree)
        solution, solve = timed(problem.solve)
        estimate = timed(partial(problem.estimate, solution))[1]
        require(f"an estimate over a solve, at degree {degree}", estimate / solve, at_most=3)


def imports():
    code = "import time; start = time.perf_counter(); import {}; print(time.perf_counter() - start)"
    times = [
        [
            float(subprocess.check_output([sys.executable, "-c", code.format(name)]))
            for name in ("wgfem", "scipy.sparse.linalg")
        ]
        for _ in range(9)
    ]
    ours, theirs = np.min(times, axis=0)
    print(f"import wgfem: {ours:.3f} s; import scipy.sparse.linalg: {theirs:.3f} s")
    require("import over SciPy's", ours / theirs, at_most=1.5)


if __name__ == "__main__":
    run_parts(__doc__, imports, example, large, estimates, million)

"""The multigrid at degree 1 on one thread, from rest: how its cost grows, and its steps on hard meshes.

Times are CPU seconds of whole solves to 1e-8. The part `largest` takes five minutes and 21 GB.
"""

import time

import numpy as np
from costs import cavity
from harness import cold, peak_gb, require, run_parts
from scipy.optimize import brentq

from wgfem import meshes, solvers


class Counting(solvers.Automatic):
    """After the solve, counts the steps that take one Newton system to 1e-6."""

    def solve(self, system, x):
        x = super().solve(system, x)
        system.kept.clear()
        update = system.linearise(x).solve(system.residual(system.conform(0.9 * x)), 1e-6)
        system.record(x, update)
        return x


def graded(n, ratio=50):
    """Boxes that are so many times thinner at the walls than in the middle."""

    def spread(s, b):
        return 0.5 + 0.5 * np.tanh(b * (2 * s - 1)) / np.tanh(b)

    b = brentq(lambda b: (spread(0.5 + 1 / n, b) - 0.5) / spread(1 / n, b) - ratio, 0.1, 9)
    return meshes.boxes(n).mapped(lambda x, y, z: (spread(x, b), spread(y, b), spread(z, b)))


HARD = {  # the mesh, and the Reynolds number
    "3,072 tetrahedra": (lambda: meshes.tetrahedra(8), 100),
    "1,000 Voronoi cells": (lambda: meshes.voronoi(1000, ((0, 1),) * 3, smoothing=5), 100),
    "12³ boxes graded 1:50": (lambda: graded(12), 100),
    "16³ boxes at Re 1000": (lambda: meshes.boxes(16), 1000),
}


def cost(*sides):
    """The cells, the seconds and the GB."""
    problem, start = cavity(meshes.boxes(sides)), time.process_time()
    problem.solve(solvers.Automatic(tol=1e-8, linear=solvers.Multigrid()))
    seconds, memory = time.process_time() - start, peak_gb()
    print(f"{problem.mesh.n_cells:,} boxes: {seconds:.1f} s, {memory:.2f} GB", flush=True)
    return np.array([problem.mesh.n_cells, seconds, memory])


def count(name):
    mesh, reynolds = HARD[name]
    solution = cavity(mesh(), reynolds).solve(Counting(tol=1e-4, linear=solvers.Multigrid()))
    return solution.history[-1].linear_iterations


def compare(small, large):
    first, second = cold(cost, *small), cold(cost, *large)
    cells, *ratios = second / first
    for what, ratio in zip(("time", "memory"), ratios):
        require(f"growth of the {what} for eight times the cells", ratio ** (3 / np.log2(cells)), at_most=10)
    return second[2]


def growth():
    require("GB at 32³", compare((16, 16, 16), (32, 32, 32)), at_most=4)


def largest():
    require("GB for 150,000 boxes", compare((32, 32, 32), (50, 50, 60)), at_most=20)


def steps():
    for name in HARD:
        require(f"steps for 1e-6 on {name}", cold(count, name), at_most=29)


if __name__ == "__main__":
    run_parts(__doc__, growth, steps, largest)

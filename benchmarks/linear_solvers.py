"""Each linear solver on the same condensed matrices, on one thread: where each is the fastest."""

import contextlib

import numpy as np
from costs import cavity
from harness import cold, markdown, timed, use_threads

from wgfem import ProblemError, meshes, solvers
from wgfem.solvers.linear.choice import Fastest

MESHES = [("rectangles", 12), ("rectangles", 64), ("hexagons", 32), ("hexagons", 90), ("boxes", 12)]


class Keeper(solvers.LinearSolver):
    """Keeps the last matrix that it was given."""

    def factor(self, matrix):
        self.matrix = matrix
        return Fastest().factor(matrix)


def measure(generator, n):
    cavity(getattr(meshes, generator)(n)).solve(solvers.Automatic(tol=0.1, linear=(keeper := Keeper())))
    matrix = keeper.matrix
    vector = np.ones(matrix.pattern.size)
    row = [f"`{generator}({n})`", f"{len(vector):,}", type(Fastest().choose(matrix.pattern)).__name__]
    for kind in (solvers.SuperLU, solvers.Multifrontal, solvers.Pardiso):
        row.append("not installed")
        with contextlib.suppress(ProblemError):
            solver = kind()
            first = timed(lambda solver=solver: solver.factor(matrix))[1]
            solve, again = timed(lambda solver=solver: solver.factor(matrix))
            once = min(timed(lambda solve=solve: solve(vector))[1] for _ in range(9))
            row[-1] = f"{1e3 * first:,.0f} / {1e3 * again:,.0f} / {1e3 * once:.1f}"
    return row


if __name__ == "__main__":
    use_threads(1)
    print("Milliseconds for the first factorisation / a later one / a solve, at degree 1:\n")
    head = ["mesh", "unknowns", "chosen", "SuperLU", "Multifrontal", "Pardiso"]
    print(markdown([head, *(cold(measure, *mesh) for mesh in MESHES)]))

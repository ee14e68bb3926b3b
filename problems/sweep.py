"""A parameter sweep on several processes: the flow through a porous channel (Brinkman), by its permeability."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import matplotlib.pyplot as plt
import numpy as np

import wgfem
from wgfem import Periodic, Velocity, meshes

PERMEABILITIES = [1e-4, 1e-3, 1e-2, 1e-1, 1.0]


def solve(permeability):
    """A worker finds this function by its name, so it cannot be a lambda. Lambdas inside it are fine."""
    mesh = meshes.rectangles((2, 16)).mapped(lambda x, y: (x, (1 - np.cos(np.pi * y)) / 2))
    boundary = {("left", "right"): Periodic(), "*": Velocity((0, 0))}
    return wgfem.Stokes(mesh, degree=3, permeability=permeability, force=(1, 0), boundary=boundary).solve()


def main():
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        solutions = dict(zip(PERMEABILITIES, pool.map(solve, PERMEABILITIES)))
    y = np.linspace(0, 1, 201)
    figure, axes = plt.subplots(figsize=(4.5, 3.5), layout="constrained")
    print("permeability         flux        exact")
    for k, solution in solutions.items():
        flux, exact = solution.flux("right"), k * (1 - 2 * k**0.5 * np.tanh(0.5 / k**0.5))
        print(f"{k:12.0e}  {flux:.5e}  {exact:.5e}")
        axes.plot(
            y, solution.velocity(np.column_stack([np.full_like(y, 0.25), y]))[:, 0] / flux, label=f"K = {k:g}"
        )
    axes.set(xlabel="y", ylabel="speed over its mean")
    axes.legend()
    figure.savefig("sweep.png")
    plt.close(figure)
    return solutions


if __name__ == "__main__":  # each worker imports this file, and must not start a pool of its own
    main()

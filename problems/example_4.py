"""Example 4 of Gharibi and Dehghan (arXiv:2402.00979): a flow starts through 24 porous inclusions.

The paper prints the inflow as (0, 1), which lets nothing in; here it is (1, 0). It gives no numbers to compare
with, so a lone inclusion is held against potential theory.
"""

import numpy as np
import shapely
from matplotlib.figure import Figure

import wgfem
from wgfem import NavierStokesPseudostress, Slip, Traction, Velocity, meshes

POROSITY = 0.2
SQUARE = ((-1, 1), (-1, 1))


def inclusions(count=24, seed=0):
    """Discs of random size and place, clear of each other and of the sides."""
    random, discs = np.random.default_rng(seed), []
    while len(discs) < count:
        radius = random.uniform(0.07, 0.15)
        disc = shapely.Point(random.uniform(radius - 0.92, 0.92 - radius, 2)).buffer(radius, quad_segs=6)
        if all(disc.distance(other) > 0.06 for other in discs):
            discs.append(disc)
    return shapely.MultiPolygon(discs)


def flow(mesh, degree, walls):
    return NavierStokesPseudostress(
        mesh,
        degree=degree,
        viscosity=0.01,
        porosity={"porous": POROSITY, "*": 1.0},
        boundary={"left": Velocity((1, 0)), "right": Traction((0, 0)), "*": walls},
    )


def mean_speeds(solution):
    """Inside the inclusions and outside them, from each cell's mean velocity."""
    mesh, speed = solution.mesh, np.linalg.norm(solution.velocity.cell_means(), axis=1)
    inside = np.isin(np.arange(mesh.n_cells), mesh.regions["porous"])
    return [np.average(speed[cells], weights=mesh.cell_measures[cells]) for cells in (inside, ~inside)]


def lone_inclusion(seed=0):
    """The speed in a small disc just after a uniform flow of speed 1 has started."""
    disc = shapely.Point(0, 0).buffer(0.1)
    mesh = meshes.voronoi(
        400, SQUARE, seed, regions={"porous": disc}, size=lambda x, y: 0.05 + abs(np.hypot(x, y) - 0.1)
    )
    (solution,) = flow(mesh, 2, Slip()).evolve(dt=1e-4, t_end=1e-4, scheme="euler")
    return solution.velocity([(0, 0)])[0, 0]


def draw(solution):
    wgfem.plot_mesh(solution.mesh, "example_4_mesh.png")
    figure = Figure(figsize=(14, 3.9), layout="compressed")
    for ax, name in zip(figure.subplots(1, 3), ["speed", "pseudostress_xx", "pseudostress_xy"]):
        solution.plot(field=name, ax=ax, title=name, label="", dpi=100)
    figure.savefig("example_4.png", dpi=150)


def main(seed=0):
    """Return the inflow and outflow of each step, the last mean speeds, and the speed in a lone inclusion."""
    mesh = meshes.voronoi(2000, SQUARE, seed, regions={"porous": inclusions(seed=seed)})
    fluxes = []
    tight = wgfem.solvers.Automatic(tol=1e-10)  # the mass balances to the solver's tolerance
    for solution in flow(mesh, 1, Velocity((0, 0))).evolve(2e-3, 0.1, "euler", solver=tight):
        fluxes.append((-solution.flux("left"), solution.flux("right")))
    inflow, outflow = np.transpose(fluxes)
    inside, outside = mean_speeds(solution)
    lone = lone_inclusion(seed)
    print(f"Outflow less inflow, at the worst of {len(fluxes)} steps: {abs(outflow - inflow).max():.1e}")
    print(f"Mean speed at t = {solution.time}: {inside:.3f} in the inclusions, {outside:.3f} between them")
    print(f"Speed in a lone inclusion: {lone:.4f}; theory {2 * POROSITY / (1 + POROSITY):.4f}")
    draw(solution)
    return {"inflow": inflow, "outflow": outflow, "inside": inside, "outside": outside, "lone": lone}


if __name__ == "__main__":
    main()

"""Steady flow past a cylinder at Reynolds number 20: case 2D-1 of Schäfer and Turek, on Voronoi cells."""

import tomllib
from pathlib import Path

import numpy as np
import shapely

from wgfem import NavierStokesPseudostress, Traction, Velocity, meshes

REFERENCE = Path(__file__).parent / "reference"
HEIGHT, DIAMETER = 0.41, 0.1


def distance(x, y):
    """From the cylinder."""
    return np.hypot(x - 0.2, y - 0.2) - DIAMETER / 2


def rounded(mesh):
    """Names the faces near the cylinder, and bends them onto it."""
    mesh = mesh.with_boundary("cylinder", lambda x, y: distance(x, y) < 0.01)
    return mesh.with_shape("cylinder", meshes.Circle((0.2, 0.2), DIAMETER / 2))


def channel(n_cells, sides=8, seed=0):
    """Voronoi cells round a polygon, which is then rounded. The cells cut its sides into more faces."""
    hole = shapely.Point(0.2, 0.2).buffer(DIAMETER / 2, quad_segs=sides // 4)
    domain = shapely.box(0, 0, 2.2, HEIGHT) - hole
    return rounded(
        meshes.voronoi(
            n_cells, domain=domain, size=lambda x, y: 0.04 + np.minimum(distance(x, y), 0.25), seed=seed
        )
    )


def blocks(across=3, rings=4, wake=3, growth=12.0, inlet=0.0):
    """Quadrilaterals: rings of 4 * across cells round the cylinder, and `wake` columns behind them.

    The columns widen by about `growth` in all. An `inlet` below 0 lengthens the channel by a column in front.
    At degree 7 the 57 cells of the defaults are the quickest way we know to the drag within 1e-7.
    """
    side = np.tan(np.linspace(-1, 1, across + 1) * np.pi / 4)
    x, y, one = 0.2 * side, side * np.where(side > 0, HEIGHT - 0.2, 0.2), np.ones(across)
    frame = (
        np.r_[x[-1] * one, x[:0:-1], x[0] * one, x[:-1]]
        + 1j * np.r_[y[:-1], y[-1] * one, y[:0:-1], y[0] * one]
    )
    inward = np.linspace(1, 0, rings + 1)[:, None]
    ring = frame * (DIAMETER / 2 / abs(frame)) ** inward
    behind = 0.2 + 1.8 * (growth ** np.linspace(0, 1, wake + 1) - 1) / (growth - 1)
    grids = [np.c_[ring, ring[:, 0]], behind[:, None] + 1j * y]
    if inlet < 0:
        grids.append(np.array([[inlet - 0.2], [-0.2]]) + 1j * y)

    corners = [np.stack([g[:-1, :-1], g[1:, :-1], g[1:, 1:], g[:-1, 1:]], -1).ravel() for g in grids]
    points, cells = np.unique(np.round(np.concatenate(corners) + (0.2 + 0.2j), 12), return_inverse=True)
    mesh = meshes.PolygonMesh(np.c_[points.real, points.imag], cells.reshape(-1, 4))
    mesh = mesh.with_boundary("left", lambda x, y: x < inlet + 1e-9)
    return rounded(mesh.with_boundary("right", lambda x, y: x > 2.2 - 1e-9))


def parabola(y):
    """The inflow's profile, with mean 1."""
    return 6 * y * (HEIGHT - y) / HEIGHT**2


def flow(mesh, degree, inflow):
    boundary = {"left": Velocity(inflow), "right": Traction((0, 0)), "*": Velocity((0, 0))}
    return NavierStokesPseudostress(mesh, degree=degree, viscosity=1e-3, boundary=boundary)


def coefficients(solution, speed):
    """Of drag and lift."""
    return 2 * solution.force("cylinder") / (speed**2 * DIAMETER)


def pressure_drop(solution):
    """From the front of the cylinder to its back."""
    front, back = solution.pressure([(0.15, 0.2), (0.25, 0.2)])
    return front - back


def compare(found, case):
    published = tomllib.loads((REFERENCE / "benchmarks.toml").read_text("utf-8"))["cylinder"][case]
    print(f"{'':10}  {'computed':>12}  {'published':>12}")
    for name, value in found.items():
        print(f"{name:10}  {value:12.9f}  {published[name]:12.9f}  ({value / published[name] - 1:+.1e})")


def main(seed=0):
    """Return the drag, the lift and the pressure drop."""
    solution = flow(channel(150, 8, seed), 6, lambda x, y: (0.2 * parabola(y), 0)).solve()
    drag, lift = coefficients(solution, speed=0.2)
    found = {"drag": drag, "lift": lift, "dp": pressure_drop(solution)}
    compare(found, "steady")
    solution.plot("cylinder.png", "pressure", window=((0, 1), (0, HEIGHT)), edges=True, streamlines=True)
    return found


if __name__ == "__main__":
    main()

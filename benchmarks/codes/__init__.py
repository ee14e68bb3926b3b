"""The same flows in each code.

Each module has a function for each flow that it can do. It takes a setting, builds a mesh, and returns the
seconds from that mesh to the solution, and the error. `SETTINGS` lists the ones to try, coarse to fine.
"""

import tomllib

import numpy as np
from harness import PROBLEMS

DECAY = 20 - np.sqrt(400 + 4 * np.pi**2)
DRAG_3D = 6.18533  # of Schäfer and Turek's 3D-1Z


def kovasznay(x, y, module=np):
    """The velocity at Re 40."""
    decay = module.exp(DECAY * x)
    return 1 - decay * module.cos(2 * np.pi * y), DECAY / (2 * np.pi) * decay * module.sin(2 * np.pi * y)


def beltrami(x, y, z, module=np):
    """Ethier and Steinman's velocity at t = 0, which the force ν (π/2)² u holds steady."""
    a, d = np.pi / 4, np.pi / 2
    return tuple(
        -a * (module.exp(a * p) * module.sin(a * q + d * r) + module.exp(a * r) * module.cos(a * p + d * q))
        for p, q, r in ((x, y, z), (y, z, x), (z, x, y))
    )


def graded(s, strength):
    return s - strength * np.sin(2 * np.pi * s) / (2 * np.pi)


def centre_line_gap(velocity_at, component):
    """The largest gap to Botella and Peyret's u on x = 0.5, or to their v on y = 0.5."""
    table = PROBLEMS / f"reference/botella_peyret1998_{component}.csv"
    along, published = np.loadtxt(table, delimiter=",", comments=["#", "x", "y"]).T[:2]
    middle = np.full(len(along), 0.5)
    points = np.c_[middle, along] if component == "u" else np.c_[along, middle]
    return np.abs(velocity_at(points) - published).max()


def cavity_error(u_at):
    """The largest gap to Botella and Peyret's u, given a function of points (n, 2)."""
    return centre_line_gap(u_at, "u")


def centre_lines_error(velocity_at):
    """The largest gap to both of their tables, given a function from points (n, 2) to velocities (n, 2)."""
    u = centre_line_gap(lambda points: velocity_at(points)[:, 0], "u")
    v = centre_line_gap(lambda points: velocity_at(points)[:, 1], "v")
    return np.max([u, v])


def published(flow):
    return tomllib.loads((PROBLEMS / "reference/benchmarks.toml").read_text("utf-8"))["cylinder"][flow]


def cylinder_error(**found):
    """The largest of the errors in drag, lift and pressure drop, in units of 0.05 %, 2 % and 0.1 %."""
    units = {"drag": 5e-4, "lift": 2e-2, "dp": 1e-3}
    return np.max([abs(found[name] / published("steady")[name] - 1) / unit for name, unit in units.items()])


def drag_error(drag):
    """The relative error of the drag coefficient of Schäfer and Turek's 2D-1."""
    return abs(drag / published("steady")["drag"] - 1)


def drag_3d_error(drag):
    """The relative error of the drag coefficient of their 3D-1Z."""
    return abs(drag / DRAG_3D - 1)


def greatest(times, values):
    """The top of the parabola through the greatest sample and its neighbours. The steps may be uneven."""
    times, values = np.asarray(times), np.asarray(values)
    top = values.argmax()
    if top in (0, len(values) - 1) or not np.isfinite(values).all():
        return values[top]
    near = slice(top - 1, top + 2)
    curvature, slope, value = np.polyfit(times[near] - times[top], values[near], 2)
    return value - slope**2 / (4 * curvature)


def pulse_error(times, drag, lift):
    """The larger of the errors in the greatest drag and lift of 2D-3, in units of 0.05 % and 0.3 %."""
    reference = published("pulse")
    drag_gap = greatest(times, drag) / reference["drag_max"] - 1
    lift_gap = greatest(times, lift) / reference["lift_max"] - 1
    return np.max([abs(drag_gap) / 5e-4, abs(lift_gap) / 3e-3])

"""A pulse of flow past a cylinder, which sheds vortices: case 2D-3 of Schäfer and Turek. It takes minutes.

The channel is that of cylinder.py, which must lie beside this file.
"""

import numpy as np
from cylinder import channel, coefficients, compare, flow, parabola, pressure_drop
from matplotlib.figure import Figure


def draw(snapshot, times, drag, lift):
    figure = Figure(figsize=(10, 5.2), layout="constrained")
    axes = figure.subplot_mosaic([["flow", "flow"], ["drag", "lift"]])
    snapshot.plot(field="vorticity", ax=axes["flow"], limits=(-30, 30), title=f"t = {snapshot.time:.3f}")
    for name, values in [("drag", drag), ("lift", lift)]:
        axes[name].plot(times, values)
        axes[name].set(xlabel="$t$", ylabel=f"{name} coefficient")
    figure.savefig("pulsed_cylinder.png", dpi=150)


def main(n_cells=320, degree=4, dt=0.005):
    """Return the greatest drag and lift, their times, and the last pressure drop."""
    mesh = channel(n_cells)
    problem = flow(mesh, degree, lambda x, y, t: (np.sin(np.pi * t / 8) * parabola(y), 0))
    history, greatest = [], -np.inf
    for solution in problem.evolve(dt, t_end=8, scheme="bdf3"):
        drag, lift = coefficients(solution, speed=1)
        history.append((solution.time, drag, lift))
        if lift > greatest:
            greatest, snapshot = lift, solution

    times, drag, lift = np.transpose(history)
    found = {
        "drag_max": drag.max(),
        "t_drag_max": times[drag.argmax()],
        "lift_max": lift.max(),
        "t_lift_max": times[lift.argmax()],
        "dp_at_8": pressure_drop(solution),
    }
    compare(found, "pulse")
    draw(snapshot, times, drag, lift)
    return found


if __name__ == "__main__":
    main()

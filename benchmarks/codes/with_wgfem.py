"""wgfem, through plain `solve()`: nothing is set but the mesh and the degree."""

import numpy as np
from harness import script, timed

import codes
import wgfem
from wgfem import NavierStokesPseudostress, Velocity, meshes

SETTINGS = {  # the arguments of each function below
    "kovasznay": [((1, 4), 5), ((1, 4), 8), ((1, 4), 10), ((1, 4), 11)],
    "cavity": [(6, 2, 0.65), (6, 3, 0.7), (8, 3, 0.7), (9, 3, 0.75)],
    "cylinder": [((2, 2, 2), 3), ((2, 2, 2), 5), ((3, 2, 2), 4), ((3, 2, 2), 5)],
    "beltrami": [(2, 2), (2, 3), (2, 4), (2, 5)],
    "drag": [((3, 3, 3), 4), ((3, 3, 3), 5), ((3, 4, 3), 6), ((3, 4, 3), 7)],
    "fine_cavity": [(8, 4, 0.8), (12, 4, 0.9), (16, 5, 0.97), (16, 6, 0.97)],
    "cylinder_3d": [((2, 3, 2), 3, 2), ((3, 3, 2), 3, 2), ((2, 3, 2), 3, 3), ((3, 3, 1), 3, 3)],
    "pulse": [((6, 5, 6), 3, 0.01), ((6, 7, 6), 4, 0.007), ((6, 7, 6), 5, 0.005), ((8, 7, 7), 5, 0.004)],
}


def velocity_error(solution, velocity):
    import sympy

    exact = velocity(*sympy.symbols("x y z")[: solution.mesh.dim], sympy)
    return solution.errors(wgfem.ManufacturedFlow(velocity=exact, pressure=0))["velocity"]


def kovasznay(n, degree):
    mesh = meshes.rectangles(n, ((-0.5, 1), (-0.5, 1.5)))
    options = {"degree": degree, "viscosity": 1 / 40, "boundary": Velocity(codes.kovasznay)}
    solution, seconds = timed(lambda: NavierStokesPseudostress(mesh, **options).solve())
    return seconds, velocity_error(solution, codes.kovasznay)


def driven(n, degree, grading):
    mesh = meshes.rectangles(n).mapped(lambda x, y: (codes.graded(x, grading), codes.graded(y, grading)))
    lid = {"top": Velocity((1, 0)), "*": Velocity((0, 0))}
    return timed(lambda: NavierStokesPseudostress(mesh, degree=degree, viscosity=1e-3, boundary=lid).solve())


def cavity(*setting):
    solution, seconds = driven(*setting)
    return seconds, codes.cavity_error(lambda points: solution.velocity(points)[:, 0])


def fine_cavity(*setting):
    solution, seconds = driven(*setting)
    return seconds, codes.centre_lines_error(solution.velocity)


def steady(blocks, degree):
    """The seconds, and the drag, lift and pressure drop of 2D-1."""
    case = script("cylinder")
    mesh = case.blocks(*blocks)
    solution, seconds = timed(
        lambda: case.flow(mesh, degree, lambda x, y: (0.2 * case.parabola(y), 0)).solve()
    )
    drag, lift = case.coefficients(solution, speed=0.2)
    return seconds, {"drag": drag, "lift": lift, "dp": case.pressure_drop(solution)}


def cylinder(*setting):
    seconds, found = steady(*setting)
    return seconds, codes.cylinder_error(**found)


def drag(*setting):
    seconds, found = steady(*setting)
    return seconds, codes.drag_error(found["drag"])


def cylinder_3d(blocks, layers, degree):
    """In the whole duct, as for NGSolve, with `layers` along the cylinder."""
    case = script("cylinder_3d")
    mesh = meshes.extrude(case.blocks(*blocks, inlet=-0.3), layers)
    mesh = mesh.mapped(lambda x, y, z: (x, y, case.HEIGHT * codes.graded(z, 0.6)))
    inflow = Velocity(lambda x, y, z: (case.SPEED * case.parabola(y) * case.parabola(z), 0, 0))
    boundary = {"left": inflow, "right": wgfem.Traction(0), "*": Velocity(0)}
    solution, seconds = timed(
        lambda: NavierStokesPseudostress(mesh, degree=degree, viscosity=1e-3, boundary=boundary).solve()
    )
    force = solution.force("cylinder")[0]
    return seconds, codes.drag_3d_error(2 * force / (case.SPEED**2 * case.DIAMETER * case.HEIGHT))


def pulse(blocks, degree, dt):
    """The step is `dt` while the wake's oscillation grows to its greatest lift, and longer before and after."""
    case = script("cylinder")
    mesh = case.blocks(*blocks)

    def forces():
        problem = case.flow(mesh, degree, lambda x, y, t: (np.sin(np.pi * t / 8) * case.parabola(y), 0))
        history, last = [], None
        for length, end in ((0.02, 1.5), (dt, 5.8), (0.02, 8)):
            for step in problem.evolve(length, end, "bdf3", initial=last):
                history.append((step.time, *case.coefficients(step, speed=1)))
            last = step
        return history

    history, seconds = timed(forces)
    return seconds, codes.pulse_error(*np.transpose(history))


def beltrami(n, degree):
    def force(x, y, z):
        return 0.1 * (np.pi / 2) ** 2 * np.array(codes.beltrami(x, y, z))

    mesh = meshes.boxes(n)
    options = {"degree": degree, "viscosity": 0.1, "force": force, "boundary": Velocity(codes.beltrami)}
    solution, seconds = timed(lambda: NavierStokesPseudostress(mesh, **options).solve())
    return seconds, velocity_error(solution, codes.beltrami)

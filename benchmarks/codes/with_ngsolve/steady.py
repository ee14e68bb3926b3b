"""The cavity and the steady cylinders: solved roughly at a low order, then with one Jacobian at the high one."""

import ngsolve as ng
from harness import timed
from ngsolve.meshes import MakeStructured2DMesh

import codes

from .channels import ringed_channel, ringed_duct
from .flow import Flow


def parabola(s):
    return 4 * s * (0.41 - s) / 0.41**2


def refined(rough, fine, tol):
    fine.start_from(rough)
    fine.factor_jacobian()
    fine.iterate(30, tol)
    return fine


def past_cylinder(mesh, inflow, low_order, order, tol):
    def at(order):
        flow = Flow(mesh, order, "inlet|wall|cylinder|ends")
        flow.velocity.Set(ng.CF(inflow), definedon=mesh.Boundaries("inlet"))
        return flow

    with ng.TaskManager():
        rough = at(low_order)
        rough.factor_stokes()
        rough.iterate(4)
        rough.factor_jacobian()
        rough.iterate(10, 2e-2)
        return rough if order == low_order else refined(rough, at(order), tol)


def drag(side, rings, columns, order):
    mesh = ringed_channel(side, rings, columns, order)
    force, seconds = timed(lambda: past_cylinder(mesh, (0.3 * parabola(ng.y), 0), 3, order, 1e-5).force())
    return seconds, codes.drag_error(2 * force / (0.2**2 * 0.1))


def cylinder(side, rings, columns, order):
    mesh = ringed_channel(side, rings, columns, order)
    flow, seconds = timed(lambda: past_cylinder(mesh, (0.3 * parabola(ng.y), 0), 3, order, 1e-3))
    front, back = (flow.state.components[1](mesh(x, 0.2)) for x in (0.15 - 1e-9, 0.25 + 1e-9))
    return seconds, codes.cylinder_error(drag=500 * flow.force(0), lift=500 * flow.force(1), dp=front - back)


def cylinder_3d(side, rings, columns, layers, order):
    mesh = ringed_duct(side, rings, columns, layers, order)
    inflow = (0.45 * parabola(ng.y) * parabola(ng.z), 0, 0)
    force, seconds = timed(lambda: past_cylinder(mesh, inflow, 2, order, 1e-2).force())
    return seconds, codes.drag_3d_error(2 * force / (0.2**2 * 0.1 * 0.41))


def driven(n, order, grading, tol):
    """The seconds, and the velocity as a function of points."""
    mesh = MakeStructured2DMesh(
        True, n, n, mapping=lambda x, y: (codes.graded(x, grading), codes.graded(y, grading))
    )

    def at(order):
        """The lid's speed falls to 0 in the corner cells as steeply as the order allows, so nothing leaks."""
        flow = Flow(mesh, order, ".*")
        depth = 1 - ng.IfPos(ng.x - 0.5, 1 - ng.x, ng.x) / codes.graded(1 / n, grading)
        flow.velocity.Set(ng.CF((1 - ng.IfPos(depth, depth**order, 0), 0)), definedon=mesh.Boundaries("top"))
        return flow

    def solve():
        with ng.TaskManager():
            rough = at(3 if n < 12 else 2)
            for reynolds, steps in ((100, 3), (400, 4), (1000, 4), (1000, 4)):
                rough.viscosity.Set(1 / reynolds)
                rough.factor_jacobian()
                rough.iterate(steps, 1e-2)
            return refined(rough, at(order), tol).velocity

    velocity, seconds = timed(solve)
    return seconds, lambda points: velocity(mesh(*points.T.copy()))


def cavity(*setting):
    seconds, velocity = driven(*setting, 1e-3)
    return seconds, codes.cavity_error(lambda points: velocity(points)[:, 0])


def fine_cavity(*setting):
    seconds, velocity = driven(*setting, 2e-5)
    return seconds, codes.centre_lines_error(velocity)

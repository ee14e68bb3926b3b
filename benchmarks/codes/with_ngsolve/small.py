"""The four small flows, by Newton's method with UMFPACK.

The Jacobian is written out and compiled, UMFPACK's analysis is reused, and Newton's method stops as soon as
the accuracy that is asked for allows.
"""

import ngsolve as ng
import numpy as np
from harness import timed
from netgen.occ import OCCGeometry, Rectangle, WorkPlane, X
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

import codes


def solve(mesh, order, set_boundary, viscosities, tol, walls=".*", force=None):
    """The solution, and the form of its residual."""
    velocities = ng.VectorH1(mesh, order=order, dirichlet=walls)
    space = velocities * ng.H1(mesh, order=order - 1)
    (u, p), (v, q) = space.TnT()
    state, nu = ng.GridFunction(space), ng.Parameter(1)
    w = state.components[0]
    stokes = nu * ng.InnerProduct(ng.Grad(u), ng.Grad(v)) - ng.div(u) * q - ng.div(v) * p - 1e-10 * p * q
    jacobian, form = ng.BilinearForm(space, condense=True), ng.BilinearForm(space, nonassemble=True)
    jacobian += (stokes + ng.InnerProduct(ng.Grad(u) * w + ng.Grad(w) * u, v)).Compile() * ng.dx
    form += (
        stokes + ng.InnerProduct(ng.Grad(u) * u if force is None else ng.Grad(u) * u - force, v)
    ).Compile() * ng.dx
    residual, update, inverse = state.vec.CreateVector(), state.vec.CreateVector(), None
    with ng.TaskManager():
        set_boundary(w)
        for viscosity in viscosities:
            nu.Set(viscosity)
            for _ in range(20):
                form.Apply(state.vec, residual)
                jacobian.Assemble()
                if inverse is None:
                    inverse = jacobian.mat.Inverse(space.FreeDofs(True), inverse="umfpack")
                else:
                    inverse.Update()
                residual.data += jacobian.harmonic_extension_trans * residual
                update.data = inverse * residual
                update.data += jacobian.harmonic_extension * update
                update.data += jacobian.inner_solve * residual
                state.vec.data -= update
                if ng.Norm(update[: velocities.ndof]) < (
                    tol if viscosity == viscosities[-1] else 0.2
                ) * ng.Norm(w.vec):
                    break
    return state, form


def manufactured(mesh, order, exact, viscosity, tol, force=None):
    (state, _), seconds = timed(
        lambda: solve(
            mesh, order, lambda u: u.Set(exact, ng.BND, bonus_intorder=4), [viscosity], tol, force=force
        )
    )
    gap = state.components[0] - exact
    return seconds, np.sqrt(ng.Integrate(ng.InnerProduct(gap, gap), mesh, order=2 * order + 6))


def kovasznay(n, order, quads):
    mesh = MakeStructured2DMesh(quads, *n, mapping=lambda x, y: (1.5 * x - 0.5, 2 * y - 0.5))
    return manufactured(mesh, order, ng.CF(codes.kovasznay(ng.x, ng.y, ng)), 1 / 40, 1e-4)


def beltrami(n, order):
    exact = ng.CF(codes.beltrami(ng.x, ng.y, ng.z, ng))
    return manufactured(
        MakeStructured3DMesh(True, n), order, exact, 0.1, 1e-3, 0.1 * (np.pi / 2) ** 2 * exact
    )


def cavity(n, order, grading):
    mesh = MakeStructured2DMesh(
        True, n, n, mapping=lambda x, y: (codes.graded(x, grading), codes.graded(y, grading))
    )

    def lid(u):
        u.Set(ng.CF((1, 0)), definedon=mesh.Boundaries("top"))
        for corner in (n * (n + 1), n * (n + 2)):  # the lid's ends belong to the walls, so that nothing leaks
            u.components[0].vec[corner] = 0

    (state, _), seconds = timed(lambda: solve(mesh, order, lid, [1 / 100, 1 / 400, 1 / 700, 1 / 1000], 1e-2))
    return seconds, codes.cavity_error(lambda points: state.components[0](mesh(*points.T.copy()))[:, 0])


def cylinder(size, near, order):
    box, disc = Rectangle(2.2, 0.41).Face(), WorkPlane().Circle(0.2, 0.2, 0.05).Face()
    box.edges.name, box.edges.Min(X).name, box.edges.Max(X).name = "wall", "inlet", "outlet"
    disc.edges.name, disc.edges.maxh = "cylinder", near
    mesh = ng.Mesh(OCCGeometry(box - disc, dim=2).GenerateMesh(maxh=size))
    mesh.Curve(order)

    def inflow(u):
        u.Set(ng.CF((1.2 * ng.y * (0.41 - ng.y) / 0.41**2, 0)), definedon=mesh.Boundaries("inlet"))

    (state, form), seconds = timed(lambda: solve(mesh, order, inflow, [1e-3], 1e-2, "wall|inlet|cylinder"))
    residual, test, forces = state.vec.CreateVector(), ng.GridFunction(state.space), []
    form.Apply(state.vec, residual)
    for direction in ((-500, 0), (0, -500)):  # 2 / (U² D)
        test.components[0].Set(ng.CF(direction), definedon=mesh.Boundaries("cylinder"))
        forces.append(ng.InnerProduct(residual, test.vec))
    front, back = (state.components[1](mesh(x, 0.2)) for x in (0.15, 0.25))
    return seconds, codes.cylinder_error(drag=forces[0], lift=forces[1], dp=front - back)

"""The two manufactured flows, by Newton's method with UMFPACK.

The Jacobian is written out and compiled, UMFPACK's analysis is reused, and Newton's method stops as soon as
the accuracy that is asked for allows.
"""

import ngsolve as ng
import numpy as np
from harness import timed
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

import codes


def solve(mesh, order, exact, nu, tol, force):
    velocities = ng.VectorH1(mesh, order=order, dirichlet=".*")
    space = velocities * ng.H1(mesh, order=order - 1)
    (u, p), (v, q) = space.TnT()
    state = ng.GridFunction(space)
    w = state.components[0]
    stokes = nu * ng.InnerProduct(ng.Grad(u), ng.Grad(v)) - ng.div(u) * q - ng.div(v) * p - 1e-10 * p * q
    jacobian, form = ng.BilinearForm(space, condense=True), ng.BilinearForm(space, nonassemble=True)
    jacobian += (stokes + ng.InnerProduct(ng.Grad(u) * w + ng.Grad(w) * u, v)).Compile() * ng.dx
    form += (
        stokes + ng.InnerProduct(ng.Grad(u) * u if force is None else ng.Grad(u) * u - force, v)
    ).Compile() * ng.dx
    residual, update, inverse = state.vec.CreateVector(), state.vec.CreateVector(), None
    with ng.TaskManager():
        w.Set(exact, ng.BND, bonus_intorder=4)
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
            if ng.Norm(update[: velocities.ndof]) < tol * ng.Norm(w.vec):
                break
    return state


def manufactured(mesh, order, exact, viscosity, tol, force=None):
    state, seconds = timed(lambda: solve(mesh, order, exact, viscosity, tol, force))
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

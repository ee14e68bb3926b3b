"""Steady flow by Anderson's method on kept factors.

UMFPACK factors the Jacobian: Pardiso solved faster but factored slower, and the totals were level.
"""

import ngsolve as ng
import numpy as np


def condensed_inverse(form, factors):
    """The inverse of a form's whole matrix, given the factors of its condensed one."""
    identity = ng.IdentityMatrix(form.space.ndof)
    extend, gather = identity + form.harmonic_extension, identity + form.harmonic_extension_trans
    return extend @ factors @ gather + form.inner_solve


class Flow:
    """`velocity` holds the values on the `walls`. The viscosity starts at 1e-3."""

    def __init__(self, mesh, order, walls):
        self.velocities = ng.VectorH1(mesh, order=order, dirichlet=walls)
        self.space = self.velocities * ng.H1(mesh, order=order - 1)
        self.state, self.viscosity = ng.GridFunction(self.space), ng.Parameter(1e-3)
        self.velocity = w = self.state.components[0]
        (u, p), (v, q) = self.space.TnT()
        viscous = self.viscosity * ng.InnerProduct(ng.Grad(u), ng.Grad(v))
        self.stokes = viscous - ng.div(u) * q - ng.div(v) * p - 1e-12 * p * q
        linearised = self.stokes + (ng.Grad(u) * w + ng.Grad(w) * u) * v
        self.jacobian = ng.BilinearForm(linearised.Compile() * ng.dx, condense=True)
        self.residual = ng.BilinearForm(
            (self.stokes + ng.Grad(u) * u * v).Compile() * ng.dx, nonassemble=True
        )
        self.factors = self.inverse = None

    def start_from(self, other):
        """Take another flow's velocity, but for the values on the walls."""
        guess = ng.GridFunction(self.velocities)
        guess.Set(other.velocity)
        self.velocity.vec.data += ng.Projector(self.velocities.FreeDofs(), True) * guess.vec

    def factor_stokes(self):
        form = ng.BilinearForm(self.stokes.Compile() * ng.dx, condense=True, symmetric=True).Assemble()
        factors = form.mat.Inverse(self.space.FreeDofs(True), inverse="sparsecholesky")
        self.inverse = condensed_inverse(form, factors)

    def factor_jacobian(self):
        self.jacobian.Assemble()
        if self.factors is None:
            self.factors = self.jacobian.mat.Inverse(self.space.FreeDofs(True), inverse="umfpack")
        else:
            self.factors.Update()
        self.inverse = condensed_inverse(self.jacobian, self.factors)

    def iterate(self, most, tol=0):
        """At most `most` steps with the last factors, until the velocity changes by `tol` of itself."""
        residual, update = self.state.vec.CreateVector(), self.state.vec.CreateVector()
        x, step, n = self.state.vec.FV().NumPy(), update.FV().NumPy(), self.velocities.ndof
        images, steps, gram = np.empty((most, len(x))), np.empty((most, n)), np.empty((most, most))
        for count in range(1, most + 1):
            self.residual.Apply(self.state.vec, residual)
            self.inverse.Mult(residual, update)
            images[count - 1], steps[count - 1], products = x - step, step[:n], gram[:count, :count]
            products[-1] = products[:, -1] = steps[:count] @ step[:n]
            scale = products.diagonal() ** -0.5
            weights = scale * np.linalg.solve(products * np.outer(scale, scale), scale)
            x[:] = weights / weights.sum() @ images[:count]
            if np.linalg.norm(step[:n]) < tol * np.linalg.norm(x[:n]):
                break

    def force(self, axis=0):
        """On the cylinder, from the residual."""
        mesh, test, residual = self.space.mesh, ng.GridFunction(self.space), self.state.vec.CreateVector()
        test.components[0].components[axis].Set(-1, definedon=mesh.Boundaries("cylinder"))
        self.residual.Apply(self.state.vec, residual)
        force = ng.InnerProduct(residual, test.vec)
        if (
            mesh.dim == 3
        ):  # the test function reaches the walls at the cylinder's ends, whose shear is no drag
            slope = ng.BoundaryFromVolumeCF(ng.Grad(self.velocity)) * ng.specialcf.normal(3)
            shear = self.viscosity * slope * test.components[0]
            force -= ng.Integrate(shear * ng.ds("ends", bonus_intorder=2), mesh)
        return force

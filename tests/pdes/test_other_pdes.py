"""PDEs unlike the flow, written as the manual says, run on the same engine."""

import numpy as np
import pytest
import sympy
from flows import SMOOTH, family, graded, x, y
from sympy import exp, sin

import wgfem
from wgfem import ConvergenceError, Dirichlet, FreeConstant, Manufactured, Neumann, ProblemError, WgfemWarning
from wgfem.forms import Advection, Diffusion, Load, Mass, dot, inner, trace
from wgfem.spaces import BrokenSpace, HybridSpace
from wgfem.spaces.batches import Batch, batches
from wgfem.symbolic import div, grad, laplacian

U = sin(2 * x) * exp(y)
GRIDS = [family("hexagons", n) for n in (6, 12)]


def rates(kind, exact, **options):
    study = wgfem.convergence_study([kind.manufactured(mesh, exact, **options) for mesh in GRIDS])
    return {name: row[-1] for name, row in study.rates.items()}


class Scalar(wgfem.Problem):
    terms = ()

    def __init__(self, mesh, terms, operator=None, constants=(), **options):
        super().__init__(mesh, **options)
        self.terms, self.operator, self.constants = terms, operator, constants

    def spaces(self):
        return {"u": HybridSpace(self.degree + 1, self.degree)}

    def forms(self):
        return self.terms

    def free_constants(self):
        return self.constants

    def strong(self, exact):
        return {"u": self.operator(exact["u"])}


def test_attributes_count_whenever_they_are_set():
    """The centre of -Δu = 1 on the unit square is 0.0736713."""
    problem = Scalar(GRIDS[0], [Diffusion(10), Load(1)], boundary=Dirichlet(0), degree=3)
    assert problem.solve().u([[0.5, 0.5]]) == pytest.approx(0.00736713, rel=1e-4)
    problem.terms = [Diffusion(2), Load(1)]
    assert problem.solve().u([[0.5, 0.5]]) == pytest.approx(0.0736713 / 2, rel=1e-4)


@pytest.mark.parametrize(
    "kappa", [1 + 3 * x * y, sympy.Matrix([[2, 1], [0, 1]]), sympy.Matrix([[2 + x, y], [y, 2]])]
)
def test_variable_and_anisotropic_diffusion(kappa):
    options = {"terms": [Diffusion(kappa)], "operator": lambda u: -div(kappa * grad(u))}
    assert rates(Scalar, Manufactured(u=U), degree=2, **options)["u"] > 3.8


@pytest.mark.parametrize("epsilon", [1, 1e-4])
def test_advection_by_a_given_wind(epsilon):
    def operator(u):  # in the user's own symbols
        return (1 + y) * u.diff(x) + x * u.diff(y) - epsilon * laplacian(u)

    terms = [Diffusion(epsilon), Advection((1 + y, x))]
    assert rates(Scalar, Manufactured(u=U), terms=terms, operator=operator)["u"] > (
        2.8 if epsilon == 1 else 1.8
    )


@pytest.mark.parametrize(
    "weight",
    [
        lambda cells: 1.0,
        lambda cells: cells.x[0],
        lambda cells: cells.numbers[:, None, None],
        lambda cells: cells.constant(lambda x, y: x),
        lambda cells: cells.on_boundary("top").sum(axis=1, keepdims=True),
    ],
    ids=["uniform", "position", "number", "constant", "boundary"],
)
def test_cells_of_one_shape_share_matrices_only_if_their_data_agree(weight, monkeypatch):
    class Weighted(wgfem.BilinearForm):
        def local(self, u, v, cells):
            return inner(50 * weight(cells) * u.value, v.value)

    def solve():
        return (
            Scalar(graded(8), [Diffusion(), Weighted(), Load(1)], boundary=Dirichlet(0))
            .solve()
            .u.coefficients
        )

    assert batches(graded(8), 2)[0].twins is not None
    shared = solve()
    monkeypatch.setattr(Batch, "twins", None)
    np.testing.assert_allclose(shared, solve(), rtol=0, atol=1e-13)


class PowerLaw(wgfem.TrilinearForm):
    def local(self, w, u, v, cells):
        return inner(
            ((0.01 + dot(w.weak_gradient, w.weak_gradient)) ** 0.5 - 1) * u.weak_gradient, v.weak_gradient
        )


def test_p_laplacian():
    def operator(u):
        return -div(sympy.sqrt(0.01 + grad(u).dot(grad(u))) * grad(u))

    assert rates(Scalar, Manufactured(u=U), terms=[Diffusion(), PowerLaw()], operator=operator)["u"] > 2.7


def test_functions_of_operators_have_exact_jacobians():
    class Functions(wgfem.TrilinearForm):
        def local(self, w, u, v, cells):
            s = w.value / 20
            total = sum(f(s) for f in (np.sin, np.cos, np.tan, np.arctan, np.sinh, np.cosh, np.tanh, np.exp))
            total += (
                2**s
                + np.log(1 + s**2)
                + np.sqrt(1 + np.square(s))
                + 1 / (3 + s)
                + (s > 0) * s**2
                + (s <= 0) * s**3
            )
            return inner(total * u.value, v.value)

    wgfem.check_form(Functions(), HybridSpace(1, 1))


def test_an_imbalance_that_a_free_constant_absorbs_is_reported():
    options = {"constants": [FreeConstant("u")], "boundary": Neumann(0), "degree": 2}
    solution = Scalar(GRIDS[0], [Diffusion(), Load(6 * x - 3)], **options).solve()
    assert solution.u([[1, 0.3]]) == pytest.approx(0.25)  # u = 3x²/2 - x³ - 1/4
    with pytest.warns(WgfemWarning, match="out of balance by 100%"):
        Scalar(GRIDS[0], [Diffusion(), Load(1)], **options).solve()


class Strain(wgfem.BilinearForm):
    """Linear elasticity with μ = 1 and λ = 1e6."""

    def local(self, u, v, cells):
        strain = u.weak_gradient + u.weak_gradient.T
        volume = 1e6 * inner(trace(u.weak_gradient), trace(v.weak_gradient))
        return inner(strain, v.weak_gradient) + volume + 30 / cells.h * inner(u.jump, v.jump)


class Elasticity(wgfem.Problem):
    def spaces(self):
        return {"u": HybridSpace(self.degree + 1, self.degree, rank=1)}

    def forms(self):
        return [Strain()]

    def strong(self, exact):
        u = exact["u"]
        return {"u": -div(grad(u) + grad(u).T) - 10**6 * grad(div(u))}


def test_nearly_incompressible_elasticity_does_not_lock():
    assert rates(Elasticity, Manufactured(u=SMOOTH[2].velocity))["u"] > 2.8


class Divergence(wgfem.BilinearForm):
    trial, test = "p", "u"

    def local(self, p, v, cells):
        return -inner(p.value, v.weak_divergence)


class PrimalStokes(wgfem.Problem):
    constants = (FreeConstant("p"),)

    def spaces(self):
        return {"u": HybridSpace(self.degree + 1, self.degree, rank=1), "p": BrokenSpace(self.degree)}

    def forms(self):
        return [Diffusion(test="u"), Divergence(), Divergence().T]

    def free_constants(self):
        return self.constants

    def strong(self, exact):
        return {"u": -laplacian(exact["u"]) + grad(exact["p"])}


def test_stokes_in_velocity_and_pressure():
    found = rates(PrimalStokes, Manufactured(u=SMOOTH[2].velocity, p=SMOOTH[2].pressure))
    assert found["u"] > 2.8
    assert found["p"] > 1.8
    channel = PrimalStokes(
        GRIDS[0], boundary={"left": Dirichlet((y * (1 - y), 0)), "right": Neumann(0), "*": Dirichlet(0)}
    )
    channel.constants = [FreeConstant("p", anchors=["right"])]
    assert channel.solve().p([[0.25, 0.5]]) == pytest.approx(1.5)


def test_a_problem_with_no_solution_is_not_reported_as_solved():
    problem = PrimalStokes(GRIDS[0], boundary=Dirichlet((x, 0)))
    problem.constants = ()
    with pytest.raises(ConvergenceError, match="free_constants"):
        problem.solve()


class Coupling(wgfem.BilinearForm):
    def __init__(self, trial, test):
        self.trial, self.test = trial, test

    def local(self, u, v, cells):
        return Diffusion().local(u, v, cells)


class ClampedPlate(wgfem.Problem):
    """Ciarlet and Raviart's form, whose condensed matrix has a zero block on its diagonal."""

    def spaces(self):
        return dict.fromkeys("uw", HybridSpace(self.degree + 1, self.degree))

    def forms(self):
        return [Coupling("u", "w"), Coupling("w", "u"), -Mass(test="w")]

    def conditions(self):
        return {"u": Dirichlet, "w": Neumann(grad(self.exact["u"]))}

    def strong(self, exact):
        return {"w": -laplacian(exact["u"]) - exact["w"], "u": -laplacian(exact["w"])}


def test_clamped_plate_is_exact_on_its_polynomials():
    exact = Manufactured(u=x**3 - x * y**2 + y, w=-4 * x)
    assert max(ClampedPlate.manufactured(GRIDS[0], exact, degree=2).solve().errors(exact).values()) < 1e-8


def test_conditions_by_field_point_to_their_method():
    class Forgetful(ClampedPlate):
        conditions = wgfem.Problem.conditions

    for boundary in (Dirichlet(0), {"u": Dirichlet(0), "w": Dirichlet(0)}):
        with pytest.raises(ProblemError, match="Define its method `conditions`"):
            Forgetful(GRIDS[0], boundary=boundary)


def test_a_plain_subclass_adds_a_term_to_the_flow():
    class Damped(wgfem.Stokes):
        def __init__(self, mesh, rate, **options):
            super().__init__(mesh, **options)
            self.rate = rate

        def forms(self):
            return [*super().forms(), self.rate * Mass(test="velocity")]

        def strong(self, exact):
            return {"velocity": self.rate * exact["velocity"] + super().strong(exact)["velocity"]}

    assert rates(Damped, SMOOTH[2], rate=50)["velocity"] > 2.8

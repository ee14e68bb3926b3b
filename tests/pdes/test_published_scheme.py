"""The published scheme against independent programs, and against its own monolithic form."""

import json

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import sympy
from flows import ROOT, SMOOTH, family, inside, table, values, x, y
from scipy.sparse.linalg import splu
from scipy.special import roots_jacobi

import wgfem
from wgfem import BilinearForm, LinearForm, ManufacturedFlow, NavierStokesPseudostress, forms, meshes, solvers
from wgfem.forms import Assembler, dot, inner, trace
from wgfem.spaces import Block, BrokenSpace, Field, WeakTensorSpace, restrict
from wgfem.spaces.interpolation import field_of, interpolate
from wgfem.symbolic import div, grad, laplacian
from wgfem.verification import paper

REFERENCE = json.loads((ROOT / "tests/data/scheme_values.json").read_text())
PUBLISHED = {"viscosity": 0.1, "stabilisation": 1.0, "convection": "conservative"}


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: case["name"])
def test_point_values_of_an_independent_program(case):
    exact = ManufacturedFlow(
        velocity=(x**2 - 2 * x * y + y**2, y**2 - 2 * x * y - 3 * x**2 / 5), pressure=x**3 - x * y
    )
    solution = NavierStokesPseudostress.manufactured(
        meshes.PolygonMesh(case["points"], case["cells"]),
        exact,
        degree=case["degree"],
        viscosity=REFERENCE["viscosity"],
        stabilisation=REFERENCE["stabilisation"],
        convection="conservative",
    ).solve()
    points = [probe["point"] for probe in case["probes"]]
    for name in ("velocity", "pseudostress", "pressure"):
        wanted = [probe[name] for probe in case["probes"]]
        np.testing.assert_allclose(getattr(solution, name)(points), wanted, rtol=0, atol=1e-8)


def l4_error(solution, exact, count):
    """On triangles, by a collapsed Gauss rule of count x count points."""
    (a, first), (b, second) = roots_jacobi(count, 1, 0), roots_jacobi(count, 0, 0)
    a, b = (grid.ravel() / 2 + 0.5 for grid in np.meshgrid(a, b, indexing="ij"))
    mesh = solution.mesh
    corners = mesh.points[np.array(list(mesh.cells))]
    points = (np.c_[(1 - a) * (1 - b), a, (1 - a) * b] @ corners).reshape(-1, 2)
    squares = ((solution.velocity(points) - values(exact.velocity, points)) ** 2).sum(axis=1)
    return (
        mesh.cell_measures @ squares.reshape(mesh.n_cells, -1) ** 2 @ np.outer(first, second).ravel() / 4
    ) ** 0.25


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, id=f"k={row['degree']},n={row['n']}", marks=[pytest.mark.slow] * (row["n"] == "64"))
        for row in table("tests/data/paper_tables.csv")
        if row["mesh"] == "triangles"
    ],
)
def test_errors_of_an_independent_program(row):
    degree, exact = int(row["degree"]), paper.example_1()
    mesh = meshes.triangles(int(row["n"]), diagonal="falling")
    solution = NavierStokesPseudostress.manufactured(mesh, exact, degree=degree, **PUBLISHED).solve()
    errors = solution.errors(exact)
    for name in ("pseudostress", "pressure"):
        assert errors[name] == pytest.approx(float(row[name]), rel=1e-3)
    # The table's L4 norm has a rule of k + 3 points a side, which is up to 3 % low for k = 1.
    assert l4_error(solution, exact, degree + 3) == pytest.approx(float(row["velocity_l4"]), rel=0.02)
    assert errors["velocity_l4"] == pytest.approx(l4_error(solution, exact, 9), rel=1e-4)


class SingleValuedTensorSpace(WeakTensorSpace):
    """The paper's own space: one σ_b n on each face, for the normal on one side of a fixed direction."""

    def blocks(self, dim):
        return {
            "interior": Block("cell", self.degree, (dim, dim)),
            "flux": Block("face", self.degree, (dim,)),
        }

    def value(self, u):
        return u.interior

    def normal_flux(self, u):
        return u.flux * np.sign(dot(u.normal, [1, np.e, np.pi][: u.dim]))

    def jump(self, u):
        return u.normal_flux - dot(restrict(u.value), u.normal)


class BoundaryVelocity(LinearForm):
    test = "pseudostress"

    def __init__(self, velocity):
        self.velocity = velocity

    def local(self, tau, cells):
        return inner(cells.on_boundary() * cells.evaluate_on_faces(self.velocity), tau.normal_flux)

    def quadrature_degree(self, degree):
        return 2 * degree + 8


class MeanTrace(LinearForm):
    test = "pseudostress"

    def local(self, tau, cells):
        return inner(cells.evaluate(1.0), trace(tau.value))


def monolithic(mesh, degree):
    spaces = {"pseudostress": SingleValuedTensorSpace(degree), "velocity": BrokenSpace(degree + 1, rank=1)}
    return Assembler(mesh, spaces)


def force_of(exact, viscosity):
    u = exact.velocity
    return -viscosity * laplacian(u) + grad(u) * u + grad(exact.pressure, u.rows)


@pytest.mark.parametrize(
    ("name", "n", "degree"),
    [
        *(
            (name, 3, degree)
            for name in ("triangles", "hexagons", "nonconvex", "voronoi")
            for degree in (0, 1, 2)
        ),
        ("tetrahedra", 1, 1),
        ("prisms", 2, 0),
        ("voronoi3d", 2, 1),
    ],
)
def test_monolithic_system_agrees_with_the_fast_path(name, n, degree):
    mesh = family(name, n)
    exact, viscosity, rho = SMOOTH[mesh.dim], 0.5, 1.0
    force = force_of(exact, viscosity)
    assembler = monolithic(mesh, degree)
    left = [forms.A(viscosity, rho), forms.C(viscosity), forms.B().T, forms.B()]
    right = assembler.vector([BoundaryVelocity(exact.velocity), -forms.Load(force, test="velocity")])
    constraint = assembler.vector([MeanTrace()])[:, None]
    unknowns = np.zeros(assembler.size)
    for _ in range(7):
        matrix = scipy.sparse.bmat(
            [[assembler.matrix(left, unknowns), constraint], [constraint.T, None]], "csc"
        )
        residual = np.append(assembler.vector(left, unknowns) - right, unknowns @ constraint)
        unknowns -= splu(matrix).solve(residual)[:-1]

    fast = NavierStokesPseudostress(
        mesh,
        degree=degree,
        viscosity=viscosity,
        stabilisation=rho,
        convection="conservative",
        force=force,
        boundary=wgfem.Velocity(exact.velocity),
    ).solve()
    points = inside(mesh)
    for field in ("velocity", "pseudostress"):
        wanted = getattr(fast, field)
        found = Field(
            mesh, unknowns[assembler.unknowns(field, "interior")].reshape(wanted.coefficients.shape)
        )
        np.testing.assert_allclose(found(points), wanted(points), rtol=0, atol=1e-9)


def projection(mesh, degree, expression):
    def sample(points):
        flat = values(expression, points.reshape(mesh.dim, -1).T)
        return np.moveaxis(flat, 0, -1).reshape(*flat.shape[1:], *points.shape[1:])

    return sample, interpolate(mesh, BrokenSpace(degree, rank=1 + (expression.cols > 1)), sample)["interior"]


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("name", ["hexagons", "nonconvex"])
def test_weak_divergence_commutes_against_p_k_only(name, degree):
    mesh, space = family(name, 2), WeakTensorSpace(degree)
    stress = sympy.Matrix([[x * y**2, (x + y) ** 3], [x**3 - y, 1 + x * y]]) * (1 + x - y) ** degree
    sample, _ = projection(mesh, degree, stress)
    found = field_of(mesh, space, interpolate(mesh, space, sample), "weak_divergence").coefficients
    gaps = np.abs(found - projection(mesh, degree + 1, div(stress))[1])
    lower = (degree + 1) * (degree + 2) // 2
    assert gaps[..., :lower].max() < 1e-12
    assert gaps[..., lower:].max() > 1e-4


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_weak_divergence_of_the_solution_is_minus_the_projected_force(degree):
    mesh, force = family("nonconvex", 3), sympy.Matrix([x**3 * y, x - y**4])
    solution = NavierStokesPseudostress(
        mesh, degree=degree, force=force, convection="conservative", boundary=wgfem.Velocity((y, x))
    ).solve()
    wanted = -projection(mesh, degree + 1, force)[1]
    np.testing.assert_allclose(solution.record.parameters["divergence"], wanted, rtol=0, atol=1e-9)


class GraphNorm(BilinearForm):
    test = "pseudostress"

    def local(self, sigma, tau, cells):
        divergence = inner(sigma.weak_divergence, tau.weak_divergence)
        return inner(sigma.value, tau.value) + cells.h * inner(sigma.jump, tau.jump) + divergence


@pytest.mark.parametrize("degree", [0, 1])
@pytest.mark.parametrize("name", ["triangles", "hexagons", "nonconvex"])
def test_inf_sup_constant_stays_bounded_below(name, degree):
    """It tends to that of H(div) and L2, sqrt(λ/(1 + λ)) with λ = 2π² the least eigenvalue of the square."""
    constants = []
    for n in (2, 4, 8):
        assembler = monolithic(family(name, n), degree)
        velocity = assembler.unknowns("velocity", "interior").ravel()
        stress = np.delete(np.arange(assembler.size), velocity)
        divergence = assembler.matrix([forms.B()])[velocity][:, stress]
        norm = splu(assembler.matrix([GraphNorm()])[stress][:, stress].tocsc())
        constants.append(scipy.linalg.eigvalsh(divergence @ norm.solve(divergence.T.toarray()))[0] ** 0.5)
    assert min(constants) > 0.8
    assert constants[-1] == pytest.approx((1 + 1 / (2 * np.pi**2)) ** -0.5, abs=0.01)


@pytest.mark.parametrize("degree", [0, 1])
def test_picard_from_zero_converges_on_example_1(degree):
    problem = NavierStokesPseudostress.manufactured(
        family("hexagons", 9), paper.example_1(), degree=degree, **PUBLISHED
    )
    solution = problem.solve(solvers.Picard(absolute_tol=1e-6))
    assert 3 < len(solution.history) <= 25
    assert solution.distance_to(problem.solve(solvers.Newton())) < 1e-5


def test_picard_fails_with_the_factor_that_the_paper_freezes():
    class Swapped(forms.C):
        def local(self, w, u, tau, cells):
            return super().local(u, w, tau, cells)

    options = PUBLISHED | {"convection": Swapped(0.1), "degree": 0}
    problem = NavierStokesPseudostress.manufactured(family("hexagons", 9), paper.example_1(), **options)
    with pytest.raises(wgfem.ConvergenceError, match="60 iterations"):
        problem.solve(solvers.Picard(absolute_tol=1e-6, max_iterations=60))


def test_the_two_pressures_differ_by_the_projection_of_the_kinetic_energy():
    """For k = 0, P|u|² is the mean of |u|² over the cell."""
    mesh = family("hexagons", 4)
    solution = NavierStokesPseudostress.manufactured(mesh, SMOOTH[2], degree=0, **PUBLISHED).solve()
    centres = mesh.cell_centroids
    means = (solution.velocity.coefficients**2).sum(axis=(1, 2)) / mesh.cell_measures
    gap = (means - (solution.velocity(centres) ** 2).sum(axis=1)) / 2
    assert np.abs(gap).max() > 1e-3
    np.testing.assert_allclose(
        solution.pressure_unprojected(centres) - solution.pressure(centres), gap, atol=1e-12
    )


def test_a_wrong_rate_fails_the_verification(monkeypatch):
    monkeypatch.setattr(paper, "_FAMILIES", {"nonconvex": (meshes.nonconvex, (4, 8))})
    assert paper.verify().passed
    monkeypatch.setattr(
        forms.C, "local", lambda self, w, u, tau, cells: inner(0 * forms.outer(u.value, w.value), tau.value)
    )
    result = paper.verify()
    assert not result.passed
    assert "On nonconvex with k = 1, the pressure has rate" in str(result)


def test_the_quoted_table_is_the_papers():
    rows = [row for row in table("tests/data/paper_tables.csv") if row["mesh"] == "triangles"]
    for (degree, norm), quoted in paper._TABLE_3.items():
        column = "paper_" + norm.split("_")[0]
        assert list(quoted) == [float(row[column]) for row in rows if int(row["degree"]) == degree]

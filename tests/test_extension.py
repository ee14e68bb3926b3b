"""Users' own subclasses: each takes effect, passes its contract check, or is named when it is wrong."""

import re
import tomllib

import attrs
import numpy as np
import pytest
from flows import LID, LINEAR, ROOT, cavity, difference, family, script, t, x, y, z
from sympy import exp, sin

import wgfem
from wgfem import Dirichlet, Manufactured, MeshError, Neumann, ProblemError, forms, meshes, solvers, spaces
from wgfem.forms import Diffusion, Load, dot, inner
from wgfem.spaces import Block, HybridSpace
from wgfem.symbolic import ddt, div, grad, laplacian


class Wheel(wgfem.Mesh):
    def __init__(self, spokes):
        self.spokes = spokes

    def connectivity(self):
        angles = 2 * np.pi * np.arange(self.spokes) / self.spokes
        points = [(0, 0), *zip(np.cos(angles), np.sin(angles))]
        return points, [[0, 1 + i, 1 + (i + 1) % self.spokes] for i in range(self.spokes)]


def test_own_mesh():
    mesh = Wheel(7)
    wgfem.check_mesh(mesh, measure=3.5 * np.sin(2 * np.pi / 7))
    solution = wgfem.NavierStokesPseudostress.manufactured(mesh.with_boundary("rim", 1), LINEAR[2]).solve()
    assert isinstance(solution.mesh, Wheel)
    assert solution.errors(LINEAR[2])["velocity"] < 1e-10


@attrs.frozen
class EqualOrder(wgfem.WeakSpace):
    """Wang and Ye's {P_k, P_k} with a weak gradient of degree k + 1, which on triangles needs no stabiliser."""

    degree: int

    def blocks(self, dim):
        return {"inside": Block("cell", self.degree), "trace": Block("face", self.degree)}

    def value(self, u):
        return u.inside

    def weak_gradient(self, u):
        return spaces.gradient(u.inside) + spaces.lift(
            (u.trace - spaces.restrict(u.inside)) * u.normal, self.degree + 1
        )


class Energy(wgfem.BilinearForm):
    def local(self, u, v, cells):
        return inner(u.weak_gradient, v.weak_gradient)


def posed(terms, space=None, **options):
    class Custom(wgfem.Problem):
        def spaces(self):
            return {"u": space or HybridSpace(self.degree + 1, self.degree)}

        def forms(self):
            return terms

        def strong(self, exact):
            return {"u": -laplacian(exact["u"])}

    return Custom(options.pop("mesh", family("hexagons", 3)), **{"boundary": Dirichlet(0)} | options)


def test_own_space():
    wgfem.check_space(EqualOrder(2))
    exact = Manufactured(u=sin(3 * x) * exp(y))
    problems = [
        posed([Energy()], EqualOrder(1), mesh=family("triangles", n), exact=exact, boundary=None)
        for n in (8, 16)
    ]
    assert wgfem.convergence_study(problems).rates["u"][0] == pytest.approx(2, abs=0.1)


class Scaled(forms.Upwind):
    def local(self, w, u, v, cells):
        return 3 * super().local(w, u, v, cells)


def test_own_convection_triples_the_reynolds_number():
    mesh = family("hexagons", 4)
    found = cavity(mesh, 20, convection=Scaled()).solve()
    assert difference(found, cavity(mesh, 60).solve(), ["velocity"]) < 1e-9
    assert difference(found, cavity(mesh, 20).solve(), ["velocity"]) > 1e-2


class Chord(wgfem.NonlinearSolver):
    def solve(self, system, x):
        jacobian = system.linearise(x)
        for _ in range(self.max_iterations):
            update = -jacobian.solve(system.residual(x))
            x = x + update
            if self.converged(system, x, update):
                return x
        raise wgfem.ConvergenceError("The chord method did not converge.")


class Dense(solvers.LinearSolver):
    def factor(self, matrix):
        return lambda vector: np.linalg.solve(matrix.tocsr().toarray(), vector)


def test_own_solvers():
    wgfem.check_solver(Chord())
    wgfem.check_solver(Dense())
    problem = cavity(family("hexagons", 4), 10)
    solution = problem.solve(Chord(tol=1e-12, linear=Dense()))
    assert [step.factorisations for step in solution.history[:5]] == [1, 0, 0, 0, 0]
    assert difference(solution, problem.solve()) < 1e-9


class Conduction(wgfem.TrilinearForm):
    def local(self, w, u, v, cells):
        stabiliser = 30 / cells.h * inner((1 + w.trace**2) * u.jump, v.jump)
        return inner((1 + w.value**2) * u.weak_gradient, v.weak_gradient) + stabiliser


class NonlinearHeat(wgfem.Problem):
    """It has no bilinear form at all."""

    def spaces(self):
        return {"u": HybridSpace(self.degree + 1, self.degree)}

    def forms(self):
        return [Conduction()]

    def mass(self):
        return [forms.Mass()]

    def strong(self, exact):
        u = exact["u"]
        return {"u": ddt(u) - div((1 + u**2) * grad(u))}


@pytest.mark.parametrize(("name", "sizes"), [("nonconvex", (8, 16)), ("boxes", (3, 6))])
def test_own_nonlinear_pde_in_any_dimension(name, sizes):
    u = sin(2 * x) * exp(y) * (1 + z / 2 if name == "boxes" else 1)
    boundary = {"top": Neumann((1 + u**2) * grad(u)), "*": Dirichlet}
    problems = [
        NonlinearHeat.manufactured(family(name, n), Manufactured(u=u), boundary=boundary) for n in sizes
    ]
    wgfem.check_problem(problems[0])
    assert wgfem.convergence_study(problems).rates["u"][0] > 2.75


@pytest.mark.parametrize(
    "term",
    [lambda w, u: (1 + (w <= 0)) * u, lambda w, u: np.maximum(u, 0), lambda w, u: u + np.sign(w)],
    ids=["switch", "kink", "jump"],
)
def test_a_form_that_is_not_smooth_at_rest_is_sound(term):
    form = subclass(
        wgfem.TrilinearForm, local=lambda self, w, u, v, cells: inner(term(w.value, u.value), v.value)
    )
    wgfem.check_problem(posed([Diffusion(), form()], boundary=Dirichlet(0)))


def test_own_pde_in_time():
    exact = Manufactured(u=(x + y) * sin(3 * t))
    problem, steps = NonlinearHeat.manufactured(family("hexagons", 3), exact, degree=2), [0.02, 0.01]
    study = wgfem.convergence_study([[*problem.evolve(dt, 0.4)][-1] for dt in steps], exact, sizes=steps)
    assert study.rates["u"][0] == pytest.approx(2, abs=0.1)


def test_reaction_diffusion_takes_40_lines():
    assert len((ROOT / "problems/reaction_diffusion.py").read_text().splitlines()) <= 40
    assert script("reaction_diffusion").study().rates["u"][-1] == pytest.approx(3, abs=0.15)


def test_heated_cavity(tmp_path, monkeypatch, capsys):
    text = (ROOT / "problems/heated_cavity.py").read_text(encoding="utf-8")
    assert len(text.splitlines()) <= 200
    assert not re.search(r"\._[a-z]", text)
    monkeypatch.chdir(tmp_path)
    module = script("heated_cavity")
    wgfem.check_problem(module.heated_cavity(1e3, n=3, degree=1))
    published = tomllib.loads((ROOT / "problems/reference/benchmarks.toml").read_text(encoding="utf-8"))
    assert module.main() == pytest.approx(published["heated_cavity"]["nusselt"], rel=2e-3)
    assert "8.82513" in capsys.readouterr().out
    assert {path.suffix for path in tmp_path.iterdir()} == {".png", ".vtu"}


@pytest.mark.parametrize("name", ["nonconvex", "prisms"])
@pytest.mark.parametrize("degree", [0, 2])
def test_the_built_in_classes_keep_their_contracts(name, degree):
    mesh = family(name, 2)
    wgfem.check_mesh(mesh, measure=1)
    walls = wgfem.Velocity((y, *[0] * (mesh.dim - 1)))
    for convection in ("upwind", "conservative"):
        wgfem.check_problem(
            wgfem.NavierStokesPseudostress(mesh, degree=degree, boundary=walls, convection=convection)
        )
    wgfem.check_problem(wgfem.Stokes(mesh, stress="newtonian", boundary=walls))
    wgfem.check_problem(wgfem.Darcy(mesh, degree=degree, boundary=wgfem.Flux(0)))
    wgfem.check_space(spaces.BrokenSpace(degree, rank=1), mesh)


@pytest.mark.parametrize(
    "kind", ["Mesh", "WeakSpace", "LinearForm", "BilinearForm", "TrilinearForm", "NonlinearSolver", "Problem"]
)
def test_a_missing_method_is_named(kind):
    base = getattr(wgfem, kind)
    with pytest.raises(wgfem.WgfemError, match=f"Mine is abstract: define {min(base.__abstractmethods__)}"):
        type("Mine", (base,), {})()


def subclass(base, **methods):
    return type("Mine", (base,), methods)


def bilinear(local):
    return subclass(wgfem.BilinearForm, local=lambda self, u, v, cells: local(u, v, cells))()


@pytest.mark.parametrize(
    ("local", "message"),
    [
        (lambda u, v, cells: inner(u.gradient, v.value), r"equal shapes, and got \(2,\)"),
        (lambda u, v, cells: np.eye(3), r"array of shape \(3, 3\)"),
        (lambda u, v, cells: None, "must return inner"),
        (lambda u, v, cells: inner(u.value, v.trace), "on the cell with one on the faces"),
        (lambda u, v, cells: inner(u.grad, v.gradient), "Did you mean 'gradient'"),
        (lambda u, v, cells: inner(u.value**2, v.value), "TrilinearForm"),
        (lambda u, v, cells: inner(1.0, v.value), "LinearForm"),
        (lambda u, v, cells: u.value * v.value, "test function by itself"),
        (lambda u, v, cells: inner(np.ones((7, 1, 3)) * u.value, v.value), "broadcast|shape"),
        (lambda u, v, cells: inner(dot(u.gradient, [1, 2, 3]), v.value), "cannot contract"),
        (lambda u, v, cells: inner(cells.evaluate(x) * u.trace, v.trace), "evaluate_on_faces"),
        (lambda u, v, cells: inner(cells.normal[0] * u.value, v.value), "use trace or boundary_value"),
        (lambda u, v, cells: inner((1 + x) * u.value, v.value), "cells.evaluate"),
        (lambda u, v, cells: inner(u.value * (1 + x), v.value), "cells.evaluate"),
        (lambda u, v, cells: inner(1j * u.value, v.value), "real numbers"),
        (lambda u, v, cells: np.nan * inner(u.value, v.value), "NaN"),
    ],
)
def test_a_wrong_form_is_named(local, message):
    with pytest.raises(ProblemError, match=f"Mine.*({message})"):
        posed([Diffusion(), bilinear(local), Load(1)]).solve()


def test_a_singular_cell_problem_names_its_forms_and_space():
    with pytest.raises(
        ProblemError, match=r"Custom is singular in cell \d+: its forms \(Energy\).*HybridSpace"
    ):
        posed([Energy(), Load(1)]).solve()


def test_other_wrong_subclasses_are_named():
    with pytest.raises(ProblemError, match=r"Mine\.value failed"):
        posed(
            [Diffusion(), forms.Mass()], subclass(HybridSpace, value=lambda self, u: np.ones(3))(2, 1)
        ).solve()
    with pytest.raises(ProblemError, match=r"Mine\.solve failed.*must return a vector"):
        cavity(family("hexagons", 2)).solve(
            subclass(wgfem.NonlinearSolver, solve=lambda self, system, x: None)()
        )
    with pytest.raises(MeshError, match=r"Mine\.connectivity gives no valid mesh"):
        subclass(wgfem.Mesh, connectivity=lambda self: ([(0, 0), (1, 0), (0, 1)], [[0, 1, 3]]))()
    with pytest.raises(ProblemError, match=r"Mine does not say which equation"):
        extra = bilinear(lambda u, v, cells: inner(u.value, v.value))
        subclass(wgfem.Stokes, forms=lambda self: [extra])(family("hexagons", 2), boundary=LID)


def test_the_contract_checks_catch_silent_faults():
    with pytest.raises(MeshError, match=r"Wheel: the cells add up to 2, not 3\.14"):
        wgfem.check_mesh(Wheel(4), measure=np.pi)
    with pytest.raises(MeshError, match=r"Mine: in cell 0.*another measure"):
        wgfem.check_mesh(subclass(Wheel, cell_measures=np.ones(4))(4))
    with pytest.raises(MeshError, match=r"Mine: in cell 0.*do not add up to zero"):
        wgfem.check_mesh(subclass(Wheel, face_measures=np.ones(8))(4))
    cracked = meshes.PolygonMesh([(0, 0), (1, 0), (0, 1), (1, 0), (1, 1), (0, 1)], [[0, 1, 2], [3, 4, 5]])
    with pytest.raises(MeshError, match="has a cell on its other side"):
        wgfem.check_mesh(cracked)
    wgfem.check_mesh(cracked, cracks=True)

    with pytest.raises(ProblemError, match=r"Mine\.weak_gradient is off"):
        wgfem.check_space(
            subclass(HybridSpace, weak_gradient=lambda self, u: spaces.lift(u.trace * u.normal, 1))(2, 1)
        )
    slope = subclass(HybridSpace, slope=lambda self, u: u.gradient[0])(2, 1)
    wgfem.check_space(slope, exact={"slope": lambda u: grad(u)[0]})
    with pytest.raises(ProblemError, match=r"Mine\.slope is off"):
        wgfem.check_space(slope, exact={"slope": lambda u: grad(u)[1]})

    hidden = subclass(
        wgfem.TrilinearForm, local=lambda self, w, u, v, cells: inner(w.value.known * u.value, v.value)
    )
    with pytest.raises(ProblemError, match="Jacobian of Mine disagrees"):
        wgfem.check_form(hidden(), HybridSpace(2, 1))
    with pytest.raises(ProblemError, match="Mine stops short"):
        wgfem.check_solver(subclass(wgfem.NonlinearSolver, solve=lambda self, system, x: x)())
    with pytest.raises(ProblemError, match="Custom do not determine a solution"):
        wgfem.check_problem(posed([Diffusion()], boundary=Neumann(0)))

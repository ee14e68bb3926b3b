"""A wrong problem gets an error that names the thing, the cause and the cure."""

import attrs
import numpy as np
import pytest
import sympy
from flows import LID, cavity, family, t, x, y

import wgfem
from wgfem import MeshError, NavierStokesPseudostress, ProblemError, Traction, Velocity, solvers

MESH = family("hexagons", 3).with_boundary("lid", lambda x, y: y > 0.99)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"viscosity": 0}, "viscosity is 0; it must be positive"),
        ({"viscosity": -1.0}, "viscosity is -1"),
        ({"viscosity": np.nan}, "viscosity is NaN"),
        ({"viscosity": [1, -1, *[1] * 7]}, "viscosity is -1 in cell 1"),
        ({"viscosity": [1, 2, 3]}, "each of the 9 cells"),
        ({"viscosity": {"rock": 1, "*": 2}}, "Unknown region 'rock'"),
        ({"viscosity": "1/100"}, "not real and numeric"),
        ({"viscosity": 1 + t}, "depends on t"),
        ({"stabilisation": 0}, "stabilisation is 0"),
        ({"porosity": 0}, r"porosity is 0; it must be in \(0, 1\]"),
        ({"porosity": 1.5}, "porosity is 1.5"),
        ({"permeability": -1}, "permeability is -1"),
        ({"degree": -1}, "degree of NavierStokesPseudostress is -1"),
        ({"degree": 1.5}, "whole number"),
        ({"convection": "upwnd"}, "Did you mean 'upwind'"),
        ({"boundary": {"tpo": Velocity((1, 0))}}, "Did you mean 'top'.*'left', 'right', 'bottom', 'top'"),
        ({"boundary": {"top": Velocity((1, 0))}}, "no condition on velocity for face .*'left'"),
        ({"boundary": wgfem.Slip}, r"Write Slip\(\)"),
        (
            {"exact": wgfem.ManufacturedFlow(velocity=(y, x, 0), pressure=0)},
            "3 components, and the mesh is 2D",
        ),
        ({"boundary": None}, "no condition"),
        ({"boundary": LID | {"lid": Velocity((1, 0))}}, "Both 'top' and 'lid'"),
        ({"boundary": (0, 0)}, "Give an instance of Velocity, Traction, Slip"),
        ({"boundary": Velocity((0, 0, 1))}, "3 components, where a vector of 2"),
        ({"boundary": Velocity((np.nan, 0))}, "Velocity on the boundary: it is NaN"),
        ({"boundary": Velocity((1 - x / 20, 0))}, "net inflow of 0.05"),
        (
            {"force": lambda x, y: (np.sqrt(x - 0.5), 0)},
            r"the force: it is NaN or infinite at \(0\.[0-4]",
        ),
        ({"force": lambda x: (x, x)}, "one array for each coordinate"),
        ({"force": (sympy.Symbol("g"), 0)}, "symbol 'g'"),
        ({"force": ("__import__('os')", 0)}, "not real and numeric"),
        ({"boundary": Traction((0, 0))}, "Nothing holds the fluid"),
        ({"boundary": {("top", "bottom"): wgfem.Slip(), "*": Traction(0)}}, r"slide along \(1, 0\)"),
    ],
)
def test_bad_problems(options, message):
    with pytest.raises(ProblemError, match=message):
        NavierStokesPseudostress(MESH, **{"boundary": LID} | options).solve()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda s: s.velocity([[0.5, 0.5], [1.5, 0.25]]), MeshError, r"\(1.5, 0.25\)"),
        (lambda s: s.velocity([[0.5, np.nan]]), MeshError, "NaN"),
        (lambda s: s.velocity([[0.5, 0.5, 0.5]]), MeshError, "shape"),
        (lambda s: s.force("cylinder"), ProblemError, "Unknown boundary 'cylinder'.*'lid'"),
        (lambda s: MESH.with_region("upper", lambda x, y: y - 0.5), MeshError, "not true or false"),
        (lambda s: wgfem.meshes.read(None), MeshError, "name of a file"),
        (lambda s: cavity(MESH.mapped(lambda x, y: (x + 5, y))).solve(initial=s), MeshError, "far outside"),
        (lambda s: s.errors((x, y)), ProblemError, "ManufacturedFlow"),
        (lambda s: cavity(family("hexagons", 2)).solve(solvers.Newton), ProblemError, "Give an instance"),
        (lambda s: solvers.Newton(tol=0), ProblemError, "tol of Newton is 0"),
        (lambda s: NavierStokesPseudostress("mesh.msh"), ProblemError, "Give a Mesh"),
        (lambda s: wgfem.ManufacturedFlow(velocity=(x, y), pressure=0), ProblemError, "divergence is 2"),
        (
            lambda s: wgfem.ManufacturedFlow(velocity=("y", "x"), pressure=0),
            ProblemError,
            "not a number or a sympy",
        ),
    ],
)
def test_bad_calls(call, error, message):
    with pytest.raises(error, match=message):
        call(cavity(MESH).solve())


def test_problems_are_values():
    problem = cavity(MESH)
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        problem.viscosity = 1.0
    with pytest.raises(ProblemError, match="viscosity"):
        attrs.evolve(problem, viscosity=-1)
    assert attrs.evolve(problem, degree=2).solve().velocity.degree == 3
    boundary = dict(LID)
    problem = NavierStokesPseudostress(MESH, boundary=boundary)
    boundary.clear()
    assert problem.boundary == LID


def test_a_test_of_both_the_place_and_the_time():
    import sympy

    from wgfem._data import evaluate

    x, t = sympy.symbols("x t")
    pulse = sympy.Piecewise((1, (x < 0.5) & (t < 1)), (0, True))
    found = [evaluate(pulse, np.array([[0.2, 0.7], [0, 0]]), "it", time=time).tolist() for time in (0.5, 2)]
    assert found == [[1, 0], [0, 0]]

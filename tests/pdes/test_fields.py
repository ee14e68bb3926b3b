"""Fields as values, and problems as matrices."""

import meshio
import numpy as np
import pytest
from flows import family, inside
from scipy.sparse.linalg import spsolve

import wgfem
from wgfem import Dirichlet, ProblemError, Stokes, Transport, Velocity, meshes
from wgfem.forms import Load
from wgfem.symbolic import x, y


@pytest.fixture(scope="module")
def flow():
    """u = (y², 0) and p = 2x - 1."""
    mesh = meshes.rectangles(4).with_region("half", lambda x, y: x < 0.5)
    return Stokes(mesh, boundary=Velocity((y**2, 0))).solve()


def test_arithmetic_and_functions(flow):
    points = inside(flow.mesh)
    a, b = points.T
    head = flow.pressure + abs(flow.velocity) ** 2 / 2
    assert head(points) == pytest.approx(2 * a - 1 + b**4 / 2)
    assert (3 - np.exp(flow.pressure) * flow.velocity[0])(points) == pytest.approx(
        3 - np.exp(2 * a - 1) * b**2
    )
    assert (flow.velocity / (2 + flow.pressure))(points)[:, 0] == pytest.approx(b**2 / (1 + 2 * a))


def test_integrals_and_norms(flow):
    head = flow.pressure + abs(flow.velocity) ** 2 / 2
    assert head.integral() == pytest.approx(0.1)
    assert head.integral("half") == pytest.approx(-0.25 + 0.05)
    assert head.integral("right") == pytest.approx(1.1)
    assert flow.velocity.norm() == pytest.approx(5**-0.5)
    with pytest.raises(ProblemError, match="half"):
        head.integral("hlaf")


def test_a_derived_field_is_drawn_and_written(flow, tmp_path):
    head = flow.pressure + abs(flow.velocity) ** 2 / 2
    head.plot(tmp_path / "head.png")
    flow.write(tmp_path / "flow.vtu", fields={"head": head})
    grid = meshio.read(tmp_path / "flow.vtu")
    assert grid.point_data["head"] == pytest.approx(
        2 * grid.points[:, 0] - 1 + grid.points[:, 1] ** 4 / 2, abs=1e-9
    )
    assert (tmp_path / "head.png").read_bytes().startswith(b"\x89PNG")


def test_errors_need_no_exact_solution(flow):
    doubled = Stokes(family("voronoi", 5), degree=2, boundary=Velocity((2 * y**2, 0))).solve()
    assert flow.errors(doubled)["velocity"] == pytest.approx(5**-0.5)
    assert flow.errors({"velocity": lambda x, y: (y**2, 1)})["velocity"] == pytest.approx(1)


def test_a_problem_is_solved_from_its_matrices():
    problem = Transport(family("nonconvex", 3), wind=(0, 0), boundary=Dirichlet(x * y + x**2))
    assembler = problem.assembler()
    load = assembler.vector([Load(-2)]) - assembler.matrix(problem.forms()) @ assembler.given
    found = assembler.given + assembler.basis @ spsolve(
        assembler.stiffness().tocsc(), assembler.basis.T @ load
    )
    a, b = (points := inside(problem.mesh)).T
    assert assembler.field(found)(points) == pytest.approx(a * b + a**2)
    assert isinstance(assembler, wgfem.forms.Assembler)

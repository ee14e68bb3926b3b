"""What a flow carries is conserved."""

import attrs
import numpy as np
import pytest
import shapely
from flows import family, last, ring, t, walls, x, y, z
from sympy import cos, exp, sin

import wgfem
from wgfem import (
    Darcy,
    Dirichlet,
    Flux,
    Manufactured,
    NavierStokesPseudostress,
    Neumann,
    Periodic,
    PointSource,
    Pressure,
    ProblemError,
    Robin,
    Traction,
    Transport,
    Velocity,
    WgfemWarning,
    meshes,
)
from wgfem.forms import Advection, Diffusion, Mass, Upwind
from wgfem.spaces import HybridSpace

INLET = {"left": Dirichlet(1), "*": Flux(0)}


@attrs.frozen(kw_only=True)
class Dye(wgfem.Problem):
    wind: object

    def spaces(self):
        return {"concentration": HybridSpace(self.degree + 1, self.degree)}

    def forms(self):
        return [Diffusion(1e-5), Advection(self.wind)]

    def mass(self):
        return [Mass()]


@attrs.frozen(kw_only=True)
class DyedFlow(NavierStokesPseudostress):
    dye: object

    def spaces(self):
        return super().spaces() | {"c": HybridSpace(self.degree + 1, self.degree)}

    def forms(self):
        return [*super().forms(), Diffusion(1e-4, test="c"), Upwind(test="c")]

    def mass(self):
        return [*super().mass(), Mass(test="c")]

    def conditions(self):
        return super().conditions() | {"c": self.dye}


def duct(dim):
    if dim == 2:
        mesh = meshes.voronoi(60, domain=shapely.box(0, 0, 3, 1) - shapely.box(1, 0, 1.5, 0.5))
        return mesh, {"left": Velocity((6 * y * (1 - y), 0)), "right": Traction(0), "*": walls(2)}
    return family("voronoi3d", 2), {
        "left": Velocity((y * (1 - y) * z, 0, 0)),
        "right": Traction(0),
        "*": walls(3),
    }


def flow_of(kind, dim, degree):
    mesh, boundary = duct(dim)
    if kind == "darcy":
        boundary = {"left": Pressure(1 + y), "right": Pressure(0), "*": Flux(0)}
        return Darcy(mesh, degree=degree, permeability=1 + x * y, boundary=boundary).solve()
    viscosity = 0.02 if kind == "upwind" else 1
    return NavierStokesPseudostress(
        mesh, degree=degree, viscosity=viscosity, convection=kind, boundary=boundary
    ).solve()


@pytest.mark.parametrize(("dim", "flow_degree", "degree"), [(2, 0, 2), (2, 1, 1), (2, 2, 0), (3, 1, 1)])
@pytest.mark.parametrize("kind", ["upwind", "conservative", "darcy"])
def test_a_loaded_velocity_keeps_a_constant(kind, dim, flow_degree, degree, tmp_path):
    flow = flow_of(kind, dim, flow_degree)
    flow.save(tmp_path / "flow.npz")
    for wind in (flow.velocity, wgfem.load(tmp_path / "flow.npz").velocity):
        dye = Dye(flow.mesh, degree=degree, wind=wind, boundary=INLET).solve()
        assert (dye.concentration - 1).norm() < 1e-7


@pytest.mark.parametrize("kind", [Dye, Transport])
@pytest.mark.parametrize("name", ["voronoi", "prisms", "curved"])
def test_stirring_keeps_the_mass(name, kind):
    mesh = ring(2, 10, triangles=True) if name == "curved" else family(name, 3)
    force = (y**2, sin(3 * x), x * y)[: mesh.dim]
    wind = (
        wgfem.Stokes(mesh, degree=2, viscosity=0.01, force=force, boundary=walls(mesh.dim)).solve().velocity
    )
    options = {"diffusivity": 1e-5} if kind is Transport else {}
    steps = kind(mesh, degree=2, wind=wind, boundary=Flux(0), **options).evolve(0.5, 2, initial=x**2)
    masses = [step.concentration.integral() for step in steps]
    assert masses == pytest.approx([15 * np.pi / 4 if name == "curved" else 1 / 3] * 4, rel=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("convection", ["upwind", "conservative"])
def test_a_coupled_upwind_keeps_a_constant(dim, convection):
    mesh, boundary = duct(dim)
    flow = DyedFlow(mesh, viscosity=0.2, convection=convection, boundary=boundary, dye=INLET).solve()
    assert (flow.c - 1).norm() < 1e-7


def test_a_coupled_upwind_keeps_the_mass():
    lid = {"top": Velocity((1, 0)), "*": walls(2)}
    problem = DyedFlow(family("voronoi", 4), viscosity=0.01, boundary=lid, dye=Flux(0))
    solver = wgfem.solvers.Automatic(tol=1e-10)
    assert last(problem.evolve(0.3, 0.9, initial={"c": x * y}, solver=solver)).c.integral() == pytest.approx(
        0.25, abs=1e-9
    )


@pytest.mark.parametrize("kind", ["upwind", "darcy"])
def test_what_comes_in_and_what_is_made_goes_out(kind):
    flow = flow_of(kind, 2, 1)
    source = [PointSource((0.5, 0.5), 0.3), 2]
    boundary = {"left": Dirichlet(y), "top": Robin(0.5, 1), "*": Flux(0)}
    dye = Transport(flow.mesh, wind=flow.velocity, diffusivity=1e-2, source=source, boundary=boundary).solve()
    assert dye.flux("*") == pytest.approx(0.3 + 2 * 2.75, rel=1e-9)
    assert dye.flux("bottom") == pytest.approx(0, abs=1e-9)


def test_wells_take_what_is_there_and_bring_clean_water():
    mesh = family("voronoi", 8)

    def carried(rate):
        sides = {"left": Flux(-1), "right": Pressure(0), "*": Flux(0)}
        wind = Darcy(mesh, source=PointSource((0.3, 0.5), rate), boundary=sides).solve().velocity
        return Transport(mesh, wind=wind, diffusivity=1e-3, boundary=INLET).solve()

    assert (carried(-0.5).concentration - 1).norm() < 1e-8
    assert carried(0.2).flux("right") == pytest.approx(1, rel=1e-3)


def test_a_boundary_layer_against_its_closed_form(tmp_path):
    boundary = {"left": Dirichlet(0), "right": Dirichlet(1), "*": Flux(0)}
    layer = Transport(
        family("hexagons", 10), degree=3, wind=(1, 0), diffusivity=0.1, boundary=boundary
    ).solve()
    layer.save(tmp_path / "layer.npz")
    for solution in (layer, wgfem.load(tmp_path / "layer.npz")):
        assert solution.errors({"concentration": (exp(10 * x) - 1) / (exp(10) - 1)})["concentration"] < 1e-5
        assert solution.flux("right") == pytest.approx(-1 / np.expm1(10), abs=1e-7)


@pytest.mark.parametrize(("name", "sizes"), [("nonconvex", (6, 12)), ("boxes", (3, 6))])
def test_orders_with_every_condition_and_a_wind_that_has_sources(name, sizes):
    dim = family(name, 2).dim
    exact = Manufactured(concentration=sin(2 * x) * exp(y) * (1 + z if dim == 3 else 1))
    options = {"wind": (1 + x * y, cos(x), z)[:dim], "diffusivity": lambda x, *_: 0.2 + x**2}
    boundary = {"right": Neumann, "top": Robin(1 + x), "*": Dirichlet}
    problems = [Transport.manufactured(family(name, n), exact, boundary=boundary, **options) for n in sizes]
    assert wgfem.convergence_study(problems).rates["concentration"][0] > 2.75


def test_a_polynomial_is_carried_exactly_in_time():
    exact = Manufactured(concentration=(x - t) * (y + 2) + y**2)
    options = {
        "wind": (1, -2),
        "diffusivity": 1e-6,
        "porosity": 0.5,
        "boundary": {"bottom": Robin(1 + t), "*": Dirichlet},
    }
    problem = Transport.manufactured(family("voronoi", 3), exact, **options)
    carried = last(problem.evolve(0.1, 1.3, t_start=1, solver=wgfem.solvers.Newton()))
    assert carried.errors(exact)["concentration"] < 1e-9


def test_a_wave_goes_round_a_periodic_box():
    mesh = meshes.voronoi(36, periodic=(True, True))
    boundary = {("left", "right"): Periodic(), ("bottom", "top"): Periodic()}
    wave = sin(2 * np.pi * (x + y - 1.5 * t)) * exp(-8 * np.pi**2 * 1e-3 * t)
    problem = Transport(mesh, degree=3, wind=(1, 0.5), diffusivity=1e-3, boundary=boundary)
    assert (
        last(problem.evolve(0.005, 0.5, "bdf3", wave)).errors({"concentration": wave})["concentration"] < 1e-3
    )


def test_mistakes_are_named():
    mesh = family("rectangles", 3)
    with pytest.raises(ProblemError, match="needs a `wind`"):
        Transport(mesh, boundary=INLET)
    with pytest.raises(ProblemError, match="wind depends on t"):
        Transport(mesh, wind=(t, 0), boundary=INLET)
    with pytest.raises(ProblemError, match="diffusivity is 0"):
        Transport(mesh, wind=(1, 0), diffusivity=0, boundary=INLET)
    with pytest.raises(ProblemError, match="Nothing determines the level"):
        Transport(mesh, wind=(0, 0), boundary=Flux(0)).solve()
    with pytest.warns(WgfemWarning, match=r"wind enters near \(1, .*Dirichlet"):
        Transport(mesh, wind=(-1, 0), diffusivity=0.02, boundary=INLET).evolve(1, 1)


def test_a_wind_from_another_mesh_keeps_a_constant_and_warns():
    wind = flow_of("upwind", 2, 1).velocity
    mesh = meshes.voronoi(80, domain=shapely.box(0, 0, 3, 1) - shapely.box(1, 0, 1.5, 0.5), seed=3)
    with pytest.warns(WgfemWarning, match="another mesh"):
        dye = Transport(mesh, wind=wind, diffusivity=1e-3, boundary=INLET).solve()
    assert (dye.concentration - 1).norm() < 1e-7

"""Tests that users run on their own subclasses. Each returns quietly, or raises an error that names the class."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from .. import meshes
from .._arrays import Array
from .._data import evaluate
from .._errors import MeshError, ProblemError, place, some, unknown
from ..forms import Assembler, BilinearForm, LinearForm
from ..forms.form import Form, Term, as_terms
from ..meshes import Mesh
from ..meshes.mesh import topology_of, with_topology
from ..meshes.topology import resolution
from ..pdes.boundaries.conditions import Velocity
from ..pdes.discrete import equations_of
from ..pdes.flow.problem import NavierStokesPseudostress
from ..pdes.problem import Problem
from ..pdes.running import Runner
from ..pdes.transport.problem import Transport
from ..solvers import LinearSolver, Newton, NonlinearSolver, SuperLU, TimeScheme
from ..solvers.run import Run
from ..spaces.batches import Batch, batches
from ..spaces.interpolation import highest_degree, interpolate, operate
from ..spaces.patches import Quadrature
from ..spaces.polynomials import degree_of, exponents
from ..spaces.space import Function, WeakSpace, blocks_of, operator_names
from ..systems.batch import BatchSystem
from .manufactured import Manufactured

if TYPE_CHECKING:
    from sympy import Expr, ImmutableMatrix


def check_mesh(mesh: Mesh, measure: float | None = None, cracks: bool = False) -> None:
    """Every cell is closed, its faces enclose its measure, and the cells add up to `measure` if that is given.

    Two boundary faces that touch, as where neighbours do not share their points, are refused unless `cracks`.
    """
    topology, whole = topology_of(mesh), mesh
    if topology.curves is not None:  # curves are checked as they are made
        mesh = with_topology(mesh, topology.flat)
    name, sides = type(mesh).__name__, topology.cell_faces
    areas = (mesh.face_normals * mesh.face_measures[:, None])[sides.values] * topology.side_signs[:, None]
    spokes = mesh.face_centroids[sides.values] - mesh.cell_centroids[sides.rows]
    h = mesh.cell_diameters
    rounding = (1e-9 * h + 100 * resolution(mesh.points)) * h ** (mesh.dim - 1)
    enclosed = sides.sum((areas * spokes).sum(axis=1)) / mesh.dim
    for gaps, fault in (
        (np.linalg.norm(sides.sum(areas), axis=1) * h, "normals times measures do not add up to zero"),
        (np.abs(enclosed - mesh.cell_measures), "faces enclose another measure than cell_measures gives"),
    ):
        if len(bad := np.flatnonzero(~(gaps <= rounding))):
            raise MeshError(f"{name}: in cell {some(bad)}, the {fault}. Override only `connectivity`.")
    total = whole.cell_measures.sum()
    if measure is not None and abs(total - measure) > rounding.sum():
        raise MeshError(
            f"{name}: the cells add up to {total:.10g}, not {measure:.10g}. Look for gaps and overlaps."
        )
    faces = mesh.boundary_faces
    tiles = topology_of(mesh).face_simplices
    on_face = tiles.values[tiles.offsets[faces]].mean(axis=1)
    beyond = on_face + 1e-5 * h[mesh.face_cells[faces, :1]] * mesh.face_normals[faces]
    if not cracks and (covered := mesh.contains(beyond)).any():
        raise MeshError(
            f"{name}: boundary face {some(faces[covered])}, near {place(on_face[covered][0])}, has a cell on its "
            "other side too. Let neighbours share their points, hanging ones included, or pass cracks=True."
        )


def check_space(
    space: WeakSpace, mesh: Mesh | None = None, exact: Mapping[str, Callable[[Expr], object]] | None = None
) -> None:
    """The space holds every polynomial of its value's degree, and its operators are exact on those.

    `value`, `gradient`, `weak_gradient`, `weak_divergence`, `boundary_value`, `trace` and `jump` have their usual
    meanings. A space of matrices whose attribute `symmetric` is true need hold only the symmetric ones.

    Args:
        space: The space.
        mesh: By default a few non-convex polygons.
        exact: For each other operator, in the cell or on its faces, a function that applies it to a sympy field.
    """
    from ..symbolic import div, grad, in_dimension

    mesh = (
        _sample_mesh() if mesh is None else with_topology(mesh, topology_of(mesh).flat)
    )  # no curve is exact
    name = type(space).__name__
    function = Function("", space, Batch(topology_of(mesh), np.zeros(1, np.int64), True))
    names = [key for key in operator_names(space) if function.value.shape or key != "weak_divergence"]
    operators = {key: getattr(function, key) for key in [*blocks_of(space, mesh.dim), *names]}
    if operators["value"].place != "cell":
        raise ProblemError(
            f"{name}.value lives on the faces. It must be the function's value inside the cell."
        )
    shape, degree = operators["value"].shape, max(table.degree for table in operators["value"].terms)
    polynomial = _polynomial(mesh, shape, degree)
    if len(shape) == 2 and getattr(space, "symmetric", False):
        polynomial += polynomial.T
    unknowns = interpolate(mesh, space, lambda points: evaluate(polynomial, points, "a polynomial", shape))
    meanings: dict[str, Callable[[Expr], object]] = dict.fromkeys(
        ["value", "boundary_value", "trace"], lambda u: u
    )
    if len(shape) < 2:
        meanings |= dict.fromkeys(["gradient", "weak_gradient"], lambda u: grad(u, mesh.dim))
    if shape:
        meanings["weak_divergence"] = div
    meanings["jump"] = lambda u: 0
    for key in exact or {}:
        if key not in operators:
            raise ProblemError(unknown(f"operator of {name}", key, operators))
    for key, meaning in (meanings | dict(exact or {})).items():
        if key in operators:
            with in_dimension(mesh.dim):
                error = _operator_error(mesh, space, unknowns, key, meaning(polynomial))
            if not error < 1e-8:
                raise ProblemError(
                    f"{name}.{key} is off by {error:.1e} on a polynomial of degree {degree}, where it should be "
                    "exact. Check its formula, the degrees of the blocks, and `interpolate`."
                )


def check_form(
    form: Form | Term, spaces: WeakSpace | Mapping[str, WeakSpace], mesh: Mesh | None = None
) -> None:
    """The form's shapes fit the spaces, its values are finite, and its matrices are its derivatives.

    A trilinear form's Jacobian is compared with finite differences at a random state.

    Args:
        form: The form, or a multiple of it.
        spaces: The space that it acts on, or a mapping to them from its fields' names.
        mesh: By default a few non-convex polygons.
    """
    (term,) = as_terms([form], "check_form's first argument")
    name = type(term.form).__name__
    spaces = {term.form.test or "u": spaces} if isinstance(spaces, WeakSpace) else spaces
    assembler = Assembler(_sample_mesh() if mesh is None else mesh, spaces)
    x, direction = np.random.default_rng(0).uniform(-1, 1, (2, assembler.size))
    with np.errstate(all="ignore"):
        value = assembler.vector([term], x)
    if not np.isfinite(value).all():
        raise ProblemError(
            f"{name}.local gives NaN or infinity at a random state. Guard its roots and quotients."
        )
    if isinstance(term.form, LinearForm):
        return
    if isinstance(term.form, BilinearForm):
        if not _agree(assembler.matrix([term]) @ x, value, 1e-9):
            raise ProblemError(f"{name}.local is not linear in its trial function. Make it a TrilinearForm.")
        return

    def difference(step: float) -> Array:
        ahead, behind = (assembler.vector([term], x + sign * step * direction) for sign in (1, -1))
        return (ahead - behind) / (2 * step)

    slope = assembler.matrix([term], x) @ direction
    steps = (1e-5, 1e-8, 1e-10)  # the larger may straddle a kink or a jump
    if not any(_agree(slope, difference(step), 1e-5) for step in steps):
        raise ProblemError(
            f"The Jacobian of {name} disagrees with finite differences, so Newton's method will be slow. "
            "Compute with the operators of w and u themselves: `.known` hides them from the derivative."
        )


def check_solver(solver: NonlinearSolver | LinearSolver | TimeScheme) -> None:
    """On a small cavity at Re 10, the solver makes the residual vanish; or a time scheme shows its `order`."""
    if isinstance(solver, TimeScheme):
        return _check_scheme(solver)
    name = type(solver).__name__
    lid = {"top": Velocity((1, 0)), "*": Velocity((0, 0))}
    problem = NavierStokesPseudostress(meshes.rectangles(3), viscosity=0.1, boundary=lid)
    found, system = problem.solve(solver), _steady(problem)
    x = system.system.vector(found.record.unknowns)
    remaining = system.norm(system.linearise(x).solve(system.residual(x)))
    remaining += system.norm(system.conform(x) - x)
    if not remaining <= 100 * (getattr(solver, "tol", None) or 1e-8) * system.norm(x):
        raise ProblemError(
            f"{name} stops short: one more Newton step would change its answer by {remaining / system.norm(x):.1e}. "
            "Iterate until `self.converged(system, x, update)`, with updates from `system.linearise`."
        )


def check_problem(problem: Problem) -> None:
    """The problem's spaces and forms pass their checks, and its cell problems and global matrix are regular."""
    equations = equations_of(problem)
    for space in equations.spaces.values():
        check_space(space, problem.mesh)
    for term in (*equations.terms, *equations.mass):
        check_form(term, equations.spaces, problem.mesh)
    system = _steady(problem)
    x = system.rest()
    jacobian = system.linearise(x)
    wanted = (
        system.conform(
            np.random.default_rng(0).uniform(-1, 1, len(x)) / np.where(system.scales > 0, system.scales, 1)
        )
        - x
    )
    found = np.zeros_like(x)
    for _ in range(3):  # the factors penalise the mean multipliers, so one solve is not exact
        found += jacobian.solve(_derivative(system, x, wanted - found))
    if not system.norm(found - wanted) < 1e-2 * system.norm(wanted):
        raise ProblemError(
            f"The equations of {type(problem).__name__} do not determine a solution. Check that each field has "
            "its conditions, and declare any constant that they leave free in `free_constants`."
        )


def _derivative(run: Run, x: Array, direction: Array) -> Array:
    """The residual's, from the cells' matrices. Differences would straddle any jump that a form has at x."""

    def local(part: BatchSystem) -> Array:
        return (part.jacobian(x[part.numbers], 0.0, 1.0, "newton") @ direction[part.numbers][..., None])[
            ..., 0
        ]

    system = run.system
    change = system.summed(system.each(local, run.instant))
    system.constraints.restrict(change)
    for gauge in system.constraints.gauges:
        gauge.balance(change)
    return change


def _steady(problem: Problem) -> Run:
    run = Runner(problem, equations_of(problem), SuperLU()).run()
    run.pose(0.0)
    return run


def _check_scheme(scheme: TimeScheme) -> None:
    """On a field that is linear in space, so that only the steps err."""
    import sympy

    from ..symbolic import t, x

    exact = Manufactured(concentration=(1 + x) * sympy.cos(1 + 3 * t))
    problem = Transport.manufactured(meshes.rectangles(1), exact, degree=0, wind=(0.1, 0), diffusivity=0.01)
    coarse, fine = (
        [*problem.evolve(dt, 0.5, scheme, solver=Newton(tol=1e-13))][-1].errors(exact)["concentration"]
        for dt in (0.02, 0.01)
    )
    if not (fine < 1e-11 or (order := np.log2(coarse / fine)) > scheme.order - 0.25):
        raise ProblemError(
            f"{type(scheme).__name__} has order {order:.2f}, and says {scheme.order}. Check its weights, the times "
            "that it solves at, and its first steps."
        )


def _sample_mesh() -> Mesh:
    return meshes.nonconvex(2).mapped(lambda x, y: (x + 0.2 * x * y, y - 0.1 * x * x))


def _agree(a: Array, b: Array, tolerance: float) -> bool:
    return bool(np.abs(a - b).max() <= tolerance * np.abs(b).max())


def _polynomial(mesh: Mesh, shape: tuple[int, ...], degree: int) -> Expr | ImmutableMatrix:
    """A sympy field with random coefficients, of size 1 on the mesh."""
    from ..symbolic import tensor_of, x, y, z

    low, extent = mesh.points.min(axis=0), np.ptp(mesh.points, axis=0)
    axes = np.array([(axis - start) / size for axis, start, size in zip((x, y, z), low, extent)])
    monomials = np.array([np.prod(axes**powers) for powers in exponents(mesh.dim, degree).T])
    return tensor_of(np.random.default_rng(0).uniform(-1, 1, (*shape, len(monomials))) @ monomials)


def _operator_error(
    mesh: Mesh, space: WeakSpace, unknowns: Mapping[str, Array], key: str, exact: object
) -> float:
    """How far an operator is from the projection of `exact`, relative to that or to the unknowns."""
    error, size = 0.0, max(np.abs(block).max() for block in unknowns.values())
    highest = highest_degree({"": space}, mesh.dim)
    for batch in batches(mesh, highest):
        operator = getattr(Function("", space, batch), key)
        found = operate(batch, space, unknowns, key)
        patches = batch.interior if operator.place == "cell" else batch.boundary
        degree = degree_of(patches.n, found.shape[-1])
        rule = Quadrature(patches, 2 * max(degree, highest))
        values = evaluate(exact, rule.points, f"the exact {type(space).__name__}.{key}", operator.shape)
        wanted = rule.moments(values, degree)
        error = max(error, np.abs(found - wanted).max())
        size = max(size, np.abs(wanted).max())
    return float(error / size)

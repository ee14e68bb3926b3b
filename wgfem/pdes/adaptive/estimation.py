"""Estimating a solution's error by a better one: that of the next degree, started from it."""

import attrs
import numpy as np

from ..._arrays import Array
from ..._errors import ConvergenceError, ProblemError
from ...meshes import Mesh
from ...meshes.mesh import same_mesh
from ...solvers import Automatic, NonlinearSolver
from ...solvers.nonlinear.reuse import Reuse
from ...solvers.run import Run
from ...solvers.stepping.schemes import SCHEMES
from ...spaces.fields import Field, at_rule, face_means, quadratures
from ...spaces.interpolation import traces_of
from ...spaces.numbering import named_blocks
from ...spaces.polynomials import dimension
from ..discrete import equations_of
from ..initial import carried_levels
from ..model import Model
from ..running import Runner, Solver
from ..solution import Estimate, Solution
from .variants import changed, refined

_STEADY = (
    "That is the error of the mesh and the degree, not that of the model or of flat faces for curved walls."
)
_IN_TIME = "That is the error in space of this one step; those of earlier steps, and of the time scheme, come on top."


@attrs.frozen(kw_only=True)
class _Improving(Automatic):
    """It stops once its updates are small beside its first, which is about the error to be estimated."""

    def stopping_tol(self, system: Run, x: Array) -> float:
        first = system.history[0].update if len(system.history) > 1 else 0
        return max(super().stopping_tol(system, x), min(first / 100, 1e-4))


def estimate(model: Model, solution: Solution, solver: Solver) -> Estimate[Solution]:
    if not isinstance(solution, Solution):
        raise ProblemError(
            f"Cannot estimate the error of {solution!r:.60}. Give one solution of this problem."
        )
    if solution.error_estimate is not None:
        return solution.error_estimate
    spaces, mesh = model.checked_spaces, model.mesh
    blocks, unknowns = named_blocks(spaces, mesh.dim), solution.record.unknowns
    own = (name for name, block in blocks.items() if block.place == "cell")
    if not same_mesh(solution.mesh, mesh) or any(
        name not in unknowns or unknowns[name].shape[-1] != blocks[name].size(mesh.dim) for name in own
    ):
        raise ProblemError(
            f"{solution!r} is no solution of this {type(model).__name__}: its mesh, fields or degree differ. "
            "Ask the problem that gave it."
        )
    name = next(iter(traces_of(spaces, mesh.dim) or spaces))
    finer, parents = changed(model, degree=model.degree + 1), np.arange(mesh.n_cells)
    if named_blocks(finer.checked_spaces, mesh.dim) == blocks:  # its spaces do not follow `degree`
        finer, parents = refined(model, None)
    better, run = _improved(finer, solution, solver)
    if not solution.record.earlier and len(faces := _pinholes(finer, better, name)):
        finer, parents = _resolving(finer, parents, faces)
        better, run = _improved(finer, better, solver)
    field, squares = better.record.fields[name], np.zeros(finer.mesh.n_cells)
    coarse = solution.record.fields[name]
    difference = field - coarse
    if same_mesh(finer.mesh, mesh):
        squares = (difference.coefficients**2).reshape(mesh.n_cells, -1).sum(axis=1)
    else:
        for batch, rule in quadratures(finer.mesh, field.degree, 2 * field.degree):
            values = coarse.in_cells(
                np.repeat(parents[batch.cells], rule.points.shape[-1]), rule.points.reshape(mesh.dim, -1).T
            )
            gaps = (
                at_rule(field, batch, rule).reshape(-1, len(values)) - values.reshape(len(values), -1).T
            ) ** 2
            squares[batch.cells] = np.abs(
                (gaps.sum(axis=0).reshape(len(batch.cells), 1, -1) * rule.weights).sum(axis=(1, 2))
            )
    size = max(float(np.linalg.norm(part.coefficients)) for part in (field, coarse)) or 1
    priorities = np.bincount(parents, _priorities(run, better, name, difference, squares), mesh.n_cells)
    cells = np.sqrt(np.bincount(parents, squares, mesh.n_cells)) / size
    covers = _IN_TIME if solution.record.earlier else _STEADY
    return Estimate(name, float(np.linalg.norm(cells)), cells, better, priorities, covers)


def _improved(finer: Model, solution: Solution, solver: Solver) -> tuple[Solution, Run]:
    linear = solver.linear if isinstance(solver, NonlinearSolver) else solver
    runner, earlier = Runner(finer, equations_of(finer), _Improving(linear=linear)), solution.record.earlier
    try:
        if earlier:
            levels = carried_levels(finer, solution)[:-1]
            scheme = list(SCHEMES.values())[min(len(levels), 3) - 1]
            (better,) = runner.steps(scheme, levels, solution.time - levels[-1][0], solution.time)
        else:
            better = runner.solve(solution, keep_jacobian=True)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"No better solution lies near this one, so its error is probably large. {error}", error.history
        ) from None
    assert runner.last_run is not None
    return better, runner.last_run


def _sizes(mesh: Mesh) -> Array:
    return mesh.face_measures ** (1 / (mesh.dim - 1))


def _thicknesses(mesh: Mesh) -> Array:
    return mesh.cell_measures / mesh.cell_diameters ** (mesh.dim - 1)


def _pinholes(model: Model, better: Solution, name: str) -> Array:
    """Boundary faces far smaller than their cells, which miss the values given there, as at a well. No degree helps."""
    mesh, field = model.mesh, better.record.fields[name]
    faces = mesh.boundary_faces
    faces = faces[8 * _sizes(mesh)[faces] < _thicknesses(mesh)[mesh.face_cells[faces, 0]]]
    traces = traces_of(model.checked_spaces, mesh.dim)
    if not len(faces) or name not in traces or traces[name][1].shape != field.shape:
        return faces[:0]
    means = better.record.unknowns[name, traces[name][0]][..., 0] / np.sqrt(mesh.face_measures)[:, None]
    inside = face_means(field, 0).reshape(mesh.n_faces, -1)[faces] / np.sqrt(mesh.face_measures[faces, None])
    return faces[np.linalg.norm(means[faces] - inside, axis=1) > 0.02 * np.linalg.norm(np.ptp(means, axis=0))]


def _resolving(model: Model, parents: Array, faces: Array) -> tuple[Model, Array]:
    """Refined until the cells at these faces are not much larger than they are."""
    from scipy.spatial import KDTree

    tree, size = KDTree(model.mesh.face_centroids[faces]), _sizes(model.mesh)[faces]
    for _ in range(16):
        mesh = model.mesh
        gaps, nearest = tree.query(mesh.face_centroids[mesh.boundary_faces])
        cells = mesh.face_cells[mesh.boundary_faces, 0]
        cells = cells[(gaps < size[nearest]) & (_thicknesses(mesh)[cells] > 4 * size[nearest])]
        if not len(cells):
            break
        model, more = refined(model, np.unique(cells))
        parents = parents[more]
    return model, parents


def _priorities(run: Run, better: Solution, name: str, difference: Field, squares: Array) -> Array:
    """(cells,) shares of the error by cause. An error that is made at a corner shows all over the mesh.

    What the solution's degree misses, in the energy norm, is weighted with what it would miss of the response to
    the error: the dual weighted residual, with the Jacobian in place of its transpose.
    """
    system, mesh = run.system, better.mesh
    reuse = run.kept.get(Reuse)
    inside = [
        key for key, block in system.plan.numbering.blocks.items() if key[0] == name and block.place == "cell"
    ]
    shares = [squares]
    if isinstance(reuse, Reuse) and reuse.jacobian and len(inside) == 1:
        key, scales = inside[0], system.blocks(run.scales)
        top = dimension(mesh.dim, system.plan.blocks[key].degree - 1)
        load = difference.coefficients.reshape(mesh.n_cells, -1, difference.coefficients.shape[-1])
        residual = system.vector({key: load})
        for gauge in system.constraints.gauges:
            gauge.balance(residual)
        response = system.blocks(reuse.jacobian.solve(residual, 1e-2))
        own, dual = (
            np.linalg.norm((blocks[key] * scales[key])[..., top:], axis=(1, 2))
            for blocks in (better.record.unknowns, response)
        )
        shares = [
            weight * part / (part.sum() or 1)
            for weight, part in ((1, own * dual), (0.3, own**2), (0.2, squares))
        ]
    total: Array = np.sum(shares, axis=0)
    return total / (total.sum() or 1)

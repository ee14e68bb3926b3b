"""PETSc's solvers on the ranks of an MPI run, each of which holds its own cells."""

from __future__ import annotations

import contextlib
import functools
import gc
import sys
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from ..._arrays import Array
from ..._errors import ConvergenceError, ProblemError
from ..._team import Team, launched, start
from ...systems.matrix import CondensedMatrix, Pattern
from ...systems.system import Outline
from .multigrid.distributed import PREFIX, solve_in
from .multigrid.iteration import Iteration
from .multigrid.solver import SkeletonMultigrid, iterate, multigrid_wins
from .solver import SINGULAR, LinearSolver, Solve, checked, lend

if TYPE_CHECKING:
    from petsc4py.PETSc import KSP, Mat

# The matrix needs no pivoting, and pivots that MUMPS put off would overrun its workspace.
_MUMPS = {"mat_mumps_cntl_1": 1e-12, "mat_mumps_icntl_14": 35}


@functools.cache
def _start() -> tuple[Any, Team]:
    """petsc4py's module, and all the ranks."""
    try:
        import petsc4py
        from mpi4py import MPI

        petsc4py.init(sys.argv)
        from petsc4py import PETSc as petsc
    except (ImportError, RuntimeError) as error:
        raise ProblemError(
            f"solvers.PETSc needs petsc4py and mpi4py, which cannot be imported: {error}. Install them "
            "with: conda install -c conda-forge petsc4py mpi4py. On Debian or Ubuntu, scripts/install-petsc.sh does "
            'it; with a PETSc of your own that has MUMPS, pip install "wgfem[mpi]".'
        ) from None
    team = Team(MPI.COMM_WORLD.Dup())
    if team.size == 1 < launched()[1]:
        raise ProblemError(
            f"This is one of {launched()[1]} processes, but MPI sees it alone. "
            "Use the mpiexec of the MPI library that mpi4py and PETSc were built with."
        )
    petsc.Sys.popSignalHandler()
    start(team)
    return petsc, team


def _as_options(options: Mapping[str, object]) -> dict[str, object]:
    if not isinstance(options, Mapping):
        raise ProblemError(
            f'The options of PETSc are {options!r:.60}. Give a mapping, such as {{"pc_type": "lu"}}.'
        )
    # A flag takes no value: a monitor would read "true" as the name of a file.
    return {str(name).lstrip("-"): None if value is True else value for name, value in options.items()}


@attrs.frozen(eq=False)
class PETSc(LinearSolver):
    """A PETSc KSP, by default LU by MUMPS. Under mpiexec it shares the cells among all the ranks.

    Args:
        options: PETSc's own, such as {"ksp_type": "gmres"}. They add to those of PETSC_OPTIONS and the command line.
    """

    options: Mapping[str, object] = attrs.field(factory=dict, converter=_as_options)

    def __attrs_post_init__(self) -> None:
        _start()

    @property
    def rank(self) -> int:
        """This process's number, from 0: for a script to print on one rank."""
        return self.processes().rank

    def processes(self) -> Team:
        return _start()[1]

    def suited_to(self, outline: Outline, stepping: bool) -> LinearSolver:
        """With no options for its solver, large problems go to the multigrid, on the same ranks."""
        database = _start()[0].Options()
        chosen = any(not name.startswith(PREFIX) for name in self.options) or any(
            name.startswith(("ksp_", "pc_", "mat_")) for name in database.getAll()
        )
        if not chosen and multigrid_wins(outline, stepping):
            return SkeletonMultigrid(self).suited_to(outline, stepping)
        return super().suited_to(outline, stepping)

    def factor(self, matrix: CondensedMatrix) -> Solve:
        idle: list[KSP] = matrix.pattern.analyses.setdefault(self, [])
        petsc, team = _start()
        if hasattr(
            petsc, "garbage_cleanup"
        ):  # on several ranks, what Python drops is freed only by all together
            gc.collect()
            petsc.garbage_cleanup(team.communicator)
        with self._configured():
            ksp = idle.pop() if idle else _make_ksp(matrix.pattern)
            _fill(ksp.getOperators()[0], matrix)
            ksp.setUp()
            _check_memory(ksp)
            solve = lend(idle, ksp, lambda vector: self._solve(ksp, vector))
            return checked(matrix, lambda: solve) if ksp.getType() == "preonly" else solve

    def _solve(self, ksp: KSP, vector: Array) -> Array:
        found, wanted = ksp.getOperators()[0].createVecs()
        own = slice(*wanted.getOwnershipRange())
        wanted.array[:] = vector[own]
        with self._configured():
            ksp.solve(wanted, found)
        if ksp.getConvergedReason() < 0 and np.isfinite(vector).all():
            reasons = {
                number: name for name, number in vars(type(ksp).ConvergedReason).items() if name.isupper()
            }
            cure = SINGULAR if ksp.getType() == "preonly" else "The matrix is stiff: use a direct solver."
            raise ConvergenceError(
                f"PETSc's {ksp.getType()} with {ksp.getPC().getType()} ended in "
                f"{reasons.get(ksp.getConvergedReason(), ksp.getConvergedReason())}. {cure}"
            )
        whole = np.zeros(len(vector))
        whole[own] = found.array
        found.destroy()
        wanted.destroy()
        return self.processes().sum(whole)

    @contextlib.contextmanager
    def _configured(self) -> Iterator[None]:
        """Put the options into PETSc's database for a while, and turn its errors into ours."""
        petsc = _start()[0]
        database = petsc.Options()
        options = {name: value for name, value in _MUMPS.items() if not database.hasName(name)} | dict(
            self.options
        )
        before = {name: database.getString(name) for name in options if database.hasName(name)}
        for name, value in options.items():
            database.setValue(name, value)
        try:
            yield
        except petsc.Error as error:
            lines = [line.partition("] ")[2] for line in str(error).splitlines() if " at " not in line]
            raise ProblemError(
                f"PETSc refused: {' '.join(filter(None, lines))}. Check its options, and that it was built with "
                "the solver that they name; the default is MUMPS."
            ) from None
        finally:
            for name in options:
                database.delValue(name)
            for name, value in before.items():
                database.setValue(name, value or None)


@iterate.register(PETSc)
def _iterate(direct: PETSc, iteration: Iteration, residual: Array, goal: float) -> tuple[Array, float, int]:
    with direct._configured():  # noqa: SLF001
        return solve_in(_start()[0], iteration, residual, goal)


def _check_memory(ksp: KSP) -> None:
    """PETSc reports any failure of MUMPS alike, so ask MUMPS."""
    if ksp.getPC().getType() == "lu" and ksp.getPC().getFactorSolverType() == "mumps":
        status = ksp.getPC().getFactorMatrix().getMumpsInfog(1)
        if status in (-5, -7, -8, -9, -13, -19):  # an allocation failed, or the work space is too small
            raise MemoryError


def _make_ksp(pattern: Pattern) -> KSP:
    """A solver with an empty matrix. Each rank has a run of faces, which the order puts near its own cells."""
    from scipy.sparse import csr_array

    petsc, team = _start()
    count, width = len(pattern.faces), pattern.width
    first, stop = (count * rank // team.size for rank in (team.rank, team.rank + 1))
    leaves = np.unique(pattern.dissection.sides[pattern.faces], return_inverse=True)[1].ravel()
    incidence = csr_array((np.ones(2 * count), leaves, 2 * np.arange(count + 1)))
    graph = incidence[first:stop] @ incidence.T
    inside = np.diff(graph[:, first:stop].indptr)
    lengths = tuple(
        np.repeat(part * width, width).astype(petsc.IntType)
        for part in (inside, np.diff(graph.indptr) - inside)
    )
    sizes = ((stop - first) * width, pattern.size)
    operator = petsc.Mat().createAIJ((sizes, sizes), nnz=lengths, comm=team.communicator)
    # Preallocation sets this only on ranks that have rows, and assembly hangs unless all agree.
    operator.setOption(petsc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, True)
    operator.setOption(petsc.Mat.Option.STRUCTURALLY_SYMMETRIC, True)
    ksp = petsc.KSP().create(team.communicator)
    ksp.setOperators(operator)
    ksp.setTolerances(rtol=1e-12)
    database = petsc.Options()
    if database.getString("pc_type", "lu") == "lu":
        ksp.setType("preonly")
        ksp.getPC().setType("lu")
        if not database.hasName("pc_factor_mat_solver_type"):
            ksp.getPC().setFactorSolverType("mumps")
    ksp.setFromOptions()
    return ksp


def _fill(operator: Mat, matrix: CondensedMatrix) -> None:
    """Add up the ranks' cells."""
    petsc, team = _start()
    with team.together():
        local = matrix.tocsr()
    rows = np.flatnonzero(np.diff(local.indptr))
    starts = np.append(local.indptr[rows], local.nnz)
    operator.zeroEntries()
    if len(rows):
        starts, columns, rows = (part.astype(petsc.IntType) for part in (starts, local.indices, rows))
        operator.setValuesIJV(starts, columns, local.data, addv=petsc.InsertMode.ADD, rowmap=rows)
    operator.assemble()

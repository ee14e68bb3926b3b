"""The equations' derivative at one point, as a linear solver is given it."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from .._arrays import Array
from ..forms.local import Linearisation
from .batch import BatchSystem
from .condensation import Eliminated, FaceSolve, Jacobian, condense, multipliers
from .matrix import CondensedMatrix
from .relaxation import Relaxation, face_blocks
from .system import Instant, System

Solve = Callable[[Array], Array]


@attrs.frozen(eq=False)
class CellMatrices:
    """The Jacobian condensed to each cell's faces and its mean multipliers, such as the pressure, with no penalty."""

    system: System
    matrices: list[Array]
    """For each of `system.pattern.batches`, (c or 1, n, n): each face's factored unknowns, the multipliers, then each
    face's relaxed unknowns. A face's unknowns are those of `system.plan.numbering`, less or only `plan.relaxed`."""
    multipliers: int
    """How many each cell has."""
    eliminated: list[Eliminated]

    @property
    def numbers(self) -> list[Array]:
        """For each batch, (c, n) where the matrices' unknowns stand in a vector."""
        return [part.outer for part in self.eliminated]

    def jacobian(self, solve: FaceSolve) -> Jacobian:
        """`solve(vector, accuracy)` inverts the sum of the matrices, on the faces of `system.pattern.faces`."""
        return Jacobian(self.eliminated, self.system.constraints, self.system.share, solve)


@attrs.frozen(eq=False)
class Linearised:
    """Nothing is computed until a linear solver asks for it, by `factored` or by `cell_matrices`."""

    system: System
    x: Array
    instant: Instant
    strength: float
    linearisation: Linearisation
    scales: Array
    """Weights that make the entries of a vector comparable."""

    def factored(self, factor: Callable[[CondensedMatrix], Solve]) -> Jacobian:
        """Condense to the faces, with the mean multipliers penalised, and have `factor` factor that matrix."""
        system, pattern = self.system, self.system.pattern
        eliminated, matrices = self._condensed(None)
        relaxed, share, pins = system.plan.relaxed, system.share, system.constraints.pins
        width = int(relaxed.sum()) if pattern.size else 0
        relaxation = Relaxation(pattern, matrices, width) if width else None
        blocks = [np.ascontiguousarray(part) for part in face_blocks(pattern, matrices, width, 0, 0)]
        del matrices
        solve_factored: Solve = factor(CondensedMatrix(pattern, blocks)) if pattern.size else np.copy
        rows = system.freedom.aliases[pattern.faces]
        numbers = np.concatenate([rows[:, ~relaxed].ravel(), rows[:, relaxed].ravel()])
        sheared, shears = system.freedom.aliases[pattern.shears[0]], pattern.shears[1]
        weights = share.whole(self.scales)[numbers]

        def solve(vector: Array, accuracy: float) -> Array:
            vector[pins] = 0
            whole, result = share.whole(vector), np.zeros(share.total)
            whole[sheared] = (whole[sheared][:, None] @ shears)[:, 0]
            wanted = whole[numbers]
            result[numbers] = (
                relaxation.solve(solve_factored, wanted, weights, accuracy)
                if relaxation
                else np.ravel(solve_factored(wanted))
            )
            result[sheared] = (shears @ result[sheared][..., None])[..., 0]
            return share.part(result)

        return Jacobian(eliminated, system.constraints, share, solve)

    def cell_matrices(self, dtype: type = float) -> CellMatrices:
        """Condense with no penalty. All is stored as `dtype`."""
        system, rate = self.system, self.instant.rate

        def found(part: BatchSystem) -> Array:
            linear = part.jacobian(self.x[part.numbers], rate, 0.0, "picard")
            return np.asarray(multipliers(part, linear, part.through_faces(linear, rate)).any(axis=0))

        kept = [flags for rank in system.team.gather(system.each(found)) for flags in rank]
        chosen = np.asarray(np.any(kept, axis=0))
        eliminated, matrices = self._condensed(chosen, dtype)
        return CellMatrices(system, matrices, int(chosen.sum()), eliminated)

    def _condensed(self, kept: Array | None, dtype: type = float) -> tuple[list[Eliminated], list[Array]]:
        def work(part: BatchSystem) -> tuple[Eliminated, Array]:
            jacobian = part.jacobian(
                self.x[part.numbers], self.instant.rate, self.strength, self.linearisation, dtype
            )
            return condense(part, jacobian, self.instant.rate, self.system.pattern, kept, dtype)

        results = self.system.each(work, self.instant)
        return [result[0] for result in results], [result[1] for result in results]

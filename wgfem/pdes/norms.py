"""Norms of the differences between fields and exact ones."""

from collections.abc import Callable, Iterable

import attrs
import numpy as np

from .._arrays import Array
from .._data import Data
from ..meshes import Mesh
from ..meshes.mesh import same_mesh
from ..spaces.batches import Batch
from ..spaces.fields import Field, at_rule, quadratures, values_of
from ..spaces.patches import Quadrature

Sampler = Callable[[Batch, Quadrature], Array]
"""A function's values (*shape, c, 1, q) at a rule's points."""


@attrs.frozen(eq=False)
class Meter:
    """It measures on a mesh at one time, with rules that suit the errors of fields of this degree."""

    mesh: Mesh
    degree: int
    time: float
    pieces: Array
    """(n_cells,) the connected piece that each cell is in."""

    def sampled(self, data: Data, name: str, shape: tuple[int, ...]) -> Sampler:
        if isinstance(data, Field) and same_mesh(data.mesh, self.mesh) and data.shape == shape:
            return lambda batch, rule: at_rule(data, batch, rule)
        return lambda batch, rule: values_of(data, rule.points, f"the exact {name}", shape, self.time)

    def error(self, field: Field, exact: Sampler, free: Array | None = None, power: float = 2) -> float:
        """The L^power norm of the field less the exact one; where it is `free`, less its mean or mean trace."""
        shift = np.zeros(self.mesh.n_cells)
        unit = np.eye(self.mesh.dim)[..., None, None, None] if len(field.shape) == 2 else np.ones((1, 1, 1))
        if free is not None and free.any():
            for batch, rule in self._rules(2):
                values = ((exact(batch, rule) - at_rule(field, batch, rule)) * unit).reshape(
                    -1, len(batch.cells), rule.weights.shape[-1]
                )
                shift[batch.cells] = (values.sum(axis=0) * rule.weights[:, 0]).sum(axis=1) / unit.sum()
            shift = self.piece_means(shift, free)
        total = 0.0
        for batch, rule in self._rules(max(power, 2)):
            squares = (
                at_rule(field, batch, rule) - exact(batch, rule) + shift[batch.cells, None, None] * unit
            ) ** 2
            total += (
                squares.reshape(-1, *squares.shape[-3:]).sum(axis=0) ** (power / 2) * rule.weights
            ).sum()
        return float(abs(total) ** (1 / power))

    def piece_means(self, integrals: Array, free: Array) -> Array:
        """(n_cells,) from integrals over the cells: the mean over each cell's piece where `free`, else zero."""
        pieces = self.pieces
        return free * (np.bincount(pieces, integrals) / np.bincount(pieces, self.mesh.cell_measures))[pieces]

    def _rules(self, power: float) -> Iterable[tuple[Batch, Quadrature]]:
        return quadratures(
            self.mesh, self.degree, int(power * (self.degree + 1)) + 2
        )  # errors have a degree more

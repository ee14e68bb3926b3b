"""Forms as plain SciPy matrices and vectors, to study or to test. The solvers do not need these."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Array
from .._errors import ProblemError, unknown
from ..meshes import Mesh
from ..spaces.batches import batches
from ..spaces.fields import Field
from ..spaces.interpolation import field_of, highest_degree, of_field
from ..spaces.numbering import Layout, Numbering, named_blocks
from ..spaces.operators import BlockName
from ..spaces.space import WeakSpace
from .cells import Environment
from .form import Form, LinearForm, Term, TrilinearForm, as_terms
from .local import Linearisation, LocalForms

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Assembler:
    """Assembles forms over all the unknowns of the named spaces, with nothing eliminated and no conditions.

    Args:
        mesh: From `wgfem.meshes`.
        spaces: By field name.
        time: At which the data are taken.
        turned: A problem's `turned_faces`; `Problem.assembler` passes them.
    """

    def __init__(
        self,
        mesh: Mesh,
        spaces: Mapping[str, WeakSpace],
        time: float = 0.0,
        *,
        turned: Mapping[BlockName, Array] | None = None,
    ) -> None:
        self._numbering = Numbering(mesh, named_blocks(spaces, mesh.dim))
        self.size, self._mesh, self._spaces = self._numbering.size, mesh, dict(spaces)
        environment = Environment(mesh, turned)
        environment.time = time
        self._batches = [
            (
                LocalForms(environment, spaces, batch),
                Layout(batch, self._numbering.blocks),
                self._numbering.local(batch),
            )
            for batch in batches(mesh, highest_degree(spaces, mesh.dim))
        ]

    def unknowns(self, field: str, block: str) -> Array:
        """The numbers of a block's unknowns: (cells or sides or faces, components, basis functions)."""
        return self._numbering.view(np.arange(self.size), (field, block))

    def field(self, vector: Array, name: str | None = None) -> Field:
        """The field of this name, by default the first, that a vector of all the unknowns stands for."""
        name = next(iter(self._spaces)) if name is None else name
        if name not in self._spaces:
            raise ProblemError(unknown("field", name, self._spaces))
        if np.shape(vector) != (self.size,) or np.iscomplexobj(vector):
            raise ProblemError(f"The vector has shape {np.shape(vector)}; give {self.size} real numbers.")
        unknowns = of_field(self._numbering.split(np.array(vector, float)), name)
        return field_of(self._mesh, self._spaces[name], unknowns)

    def matrix(
        self, forms: Iterable[Form | Term], at: Array | None = None, linearisation: Linearisation = "newton"
    ) -> csr_array:
        """The sparse matrix of bilinear forms, and of trilinear ones linearised at some unknowns.

        Args:
            forms: A list; their matrices are added.
            at: The vector of unknowns, for trilinear forms.
            linearisation: "newton" gives the derivative, and "picard" freezes w.
        """
        from scipy.sparse import coo_array

        terms = self._terms(forms, at, LinearForm)
        total = coo_array((self.size, self.size)).tocsr()
        for local, layout, numbers in self._batches:
            matrices = local.matrix(terms, layout, layout, self._split(layout, numbers, at), linearisation)
            values, rows, columns = np.broadcast_arrays(matrices, numbers[:, :, None], numbers[:, None, :])
            kept = values != 0
            total += coo_array((values[kept], (rows[kept], columns[kept])), shape=total.shape).tocsr()
        return total

    def vector(self, forms: Iterable[Form | Term], at: Array | None = None) -> Array:
        """The values, for every test function, of linear forms, and of other forms `at` a vector of unknowns."""
        terms = self._terms(forms, at, ())
        total = np.zeros(self.size)
        for local, layout, numbers in self._batches:
            vectors = local.vector(terms, layout, self._split(layout, numbers, at))
            total += np.bincount(numbers.ravel(), vectors.ravel(), self.size)
        return total

    @staticmethod
    def _split(layout: Layout, numbers: Array, at: Array | None) -> Mapping[BlockName, Array] | None:
        return None if at is None else layout.split(at[numbers])

    def _terms(self, forms: Iterable[Form | Term], at: Array | None, refused: type | tuple[()]) -> list[Term]:
        terms = as_terms(forms, "The list of forms")
        if at is not None and np.shape(at) != (self.size,):
            raise ProblemError(f"`at` has shape {np.shape(at)}; give a vector of the {self.size} unknowns.")
        for form in (term.form for term in terms):
            if isinstance(form, refused):
                raise ProblemError(f"{type(form).__name__} is a LinearForm and has no matrix. Use vector().")
            if at is None and (
                isinstance(form, TrilinearForm) or not (refused or isinstance(form, LinearForm))
            ):
                raise ProblemError(f"{type(form).__name__} depends on the unknowns. Give them as `at`.")
        return terms

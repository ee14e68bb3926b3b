"""Faults that another splitting of warped faces may cure, and which therefore name every cell that has them."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from ..._arrays import Array
from ..._errors import MeshError

T = TypeVar("T")
MOST_TANGLED = 1000
"""So many tangled cells are no accident of splitting."""


class Tangle(MeshError):
    """Faces pass through each other."""

    def __init__(self, message: str, cells: Array | None = None) -> None:
        super().__init__(message)
        self.cells = np.zeros(0, np.int64) if cells is None else cells


def for_each(function: Callable[[Array], T], batches: Iterable[Array]) -> list[T]:
    """The result for each batch, or the first tangle with the cells of all."""
    results, tangles = [], list[Tangle]()
    for batch in batches:
        try:
            results.append(function(batch))
        except Tangle as tangle:
            tangles.append(tangle)
            if sum(len(each.cells) for each in tangles) > MOST_TANGLED:
                break
    if tangles:
        raise Tangle(str(tangles[0]), np.concatenate([tangle.cells for tangle in tangles]))
    return results

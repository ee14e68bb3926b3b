"""The members of named boundaries and regions, as users give them."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array, read_only
from ..._data import Data, evaluate
from ..._errors import MeshError


def select(where: Data, centroids: Array, what: str, item: str) -> Array:
    answers = evaluate(where, centroids.T, f"the test for {what}", (), error=MeshError)
    chosen = np.flatnonzero(answers)
    if (answers[chosen] != 1).any():
        raise MeshError(
            f"The test for {what} gives numbers, not true or false. Write a comparison, such as x < 0.5."
        )
    if not len(chosen):
        raise MeshError(
            f"The test for {what} holds at the centroid of no {item}. Allow for rounding: x < 1e-9, not x == 0."
        )
    return chosen


def as_groups(groups: Mapping[str, ArrayLike], kind: str, item: str, count: int) -> dict[str, Array]:
    checked = {}
    for name, members in groups.items():
        if not isinstance(name, str) or name in ("", "*"):
            raise MeshError(
                f"A {kind} cannot be named {name!r}. Use text, other than '*', which means the rest."
            )
        numbers = np.asarray(members)
        if numbers.size and (numbers.dtype.kind not in "iu" or numbers.min() < 0 or numbers.max() >= count):
            raise MeshError(f"The {kind} {name!r} must list {item} numbers from 0 to {count - 1}.")
        member = np.zeros(count, bool)
        member[numbers.astype(np.int64)] = True
        checked[name] = read_only(np.flatnonzero(member))
    return checked

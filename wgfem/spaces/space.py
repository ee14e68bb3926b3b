"""The abstract weak space, and its functions on a batch of cells."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Literal

import attrs
import numpy as np

from .._abstract import Abstract, abstractmethod, blaming
from .._arrays import Array
from .._errors import ProblemError, unknown
from .batches import Batch
from .faces import turning
from .operators import BlockName, Operator, Table
from .polynomials import dimension


def check_degree(instance: object, attribute: attrs.Attribute[int], degree: int) -> None:
    if not isinstance(degree, int | np.integer) or isinstance(degree, bool) or not 0 <= degree <= 30:
        raise ProblemError(
            f"The {attribute.name} of {type(instance).__name__} is {degree!r}. "
            "Give a whole number from 0 to 30: it cannot be negative."
        )


def _as_shape(shape: Iterable[int]) -> tuple[int, ...]:
    return tuple(shape)


@attrs.frozen
class Block:
    """Polynomial unknowns of one kind.

    Args:
        place: "cell"; "side", on each side of each face, so two-valued; or "face", shared by its two cells.
        degree: That of the polynomials.
        shape: () for a scalar, (d,) for a vector, (d, d) for a matrix.
        eliminate: Eliminate these once, before iterating, if only linear forms act on them. Their matrix must be
            regular.
        relax: On faces, keep the modes of the highest degree out of the factorisation, and iterate on them face by
            face.
    """

    place: Literal["cell", "side", "face"] = attrs.field(
        validator=attrs.validators.in_(("cell", "side", "face"))
    )
    degree: int = attrs.field(validator=check_degree)
    shape: tuple[int, ...] = attrs.field(default=(), converter=_as_shape)
    eliminate: bool = False
    relax: bool = attrs.field(default=False, kw_only=True)

    @property
    def components(self) -> int:
        """How many polynomials make up one value."""
        return math.prod(self.shape)

    def size(self, dim: int) -> int:
        """The basis functions of one component, in one cell or on one face."""
        return dimension(dim - (self.place != "cell"), self.degree)


class WeakSpace(Abstract):
    """Polynomials in the cells and on their faces, and the operators that forms apply to them.

    A subclass supplies `blocks` and `value`. Each further method `name(self, u)` is an operator that forms
    reach as `u.name`; it is built from the blocks and the other operators, also attributes of `u`.
    `wgfem.check_space` tests a subclass.
    """

    @abstractmethod
    def blocks(self, dim: int) -> Mapping[str, Block]:
        """The unknowns, as a mapping from names to `Block`s."""

    @abstractmethod
    def value(self, u: Function) -> Operator:
        """The function's value inside the cell, as an operator made from the blocks of u."""

    def interpolate(self, f: Function) -> Mapping[str, Operator]:
        """What each block is the L2 projection of, given a function `f.interior` and its `f.trace`."""
        blocks = self.blocks(f.dim)
        return {name: f.interior if block.place == "cell" else f.trace for name, block in blocks.items()}


def blocks_of(space: WeakSpace, dim: int) -> dict[str, Block]:
    """A space's blocks, checked."""
    with blaming(space, "blocks"):
        blocks = space.blocks(dim)
        if (
            not isinstance(blocks, Mapping)
            or not blocks
            or not all(isinstance(b, Block) for b in blocks.values())
        ):
            raise TypeError(f"it must return a mapping from names to Block, not {blocks!r:.80}")
    return dict(blocks)


class Function:
    """All the basis functions of a space on a batch. Its attributes are the blocks and the operators."""

    def __init__(
        self, field: str, space: WeakSpace, batch: Batch, turned: Mapping[BlockName, Array] | None = None
    ) -> None:
        """`turned` has masks of the faces on which a vector's components follow the curved normal."""
        self._turned = turned or {}
        self.dim = batch.dim
        self.normal: Array = batch.normal
        """(d, c, f, 1) outward; on curved faces, (d, c, f, q)."""
        self._field, self._space, self._batch = field, space, batch
        self._blocks = blocks_of(space, batch.dim)
        self._built: dict[Hashable, Operator] = {}

    def __getattr__(self, name: str) -> Operator:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self._blocks:
            operator = self._block(name)
        elif _is_operator(self._space, name):
            with blaming(self._space, name):
                operator = getattr(self._space, name)(self)
                if not isinstance(operator, Operator):
                    raise TypeError(
                        f"it must return an operator made from the blocks of u, not {operator!r:.60}"
                    )
        else:
            names = [*self._blocks, *operator_names(self._space)]
            raise AttributeError(unknown(f"operator of {type(self._space).__name__}", name, names))
        setattr(self, name, operator)
        return operator

    def _block(self, name: str) -> Operator:
        block, batch, key = self._blocks[name], self._batch, (self._field, name)
        identity = np.eye(block.components).reshape(*block.shape, block.components, 1, 1, 1)
        if block.place == "cell":
            return Operator(batch, "cell", block.shape, {Table(key, block.degree, None): identity})
        matrix = batch.face_rule.table(block.degree).mT if batch.curved else None
        if batch.curved and key in self._turned and (mask := self._turned[key][batch.faces, None]).any():
            identity = np.where(mask, turning(batch.mean_normal, batch.normal), identity)
        return Operator(
            batch, "faces", block.shape, {Table(key, block.degree, matrix, facewise=True): identity}
        )


def space_of(u: Function) -> WeakSpace:
    return u._space  # noqa: SLF001


def built(u: Function, build: Callable[..., Operator], *arguments: Hashable) -> Operator:
    """`build(u, *arguments)`, made once: an operator that is no method of the space."""
    if (build, arguments) not in u._built:  # noqa: SLF001
        u._built[build, arguments] = build(u, *arguments)  # noqa: SLF001
    return u._built[build, arguments]  # noqa: SLF001


def operator_names(space: WeakSpace) -> list[str]:
    return [name for name in dir(type(space)) if _is_operator(space, name)]


def _is_operator(space: WeakSpace, name: str) -> bool:
    is_method = not name.startswith("_") and callable(getattr(type(space), name, None))
    return is_method and name not in ("blocks", "interpolate")

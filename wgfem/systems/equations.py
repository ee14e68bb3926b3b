"""A discrete problem as the engine sees it: spaces, terms and face data, with no word of what they model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import attrs

from .._arrays import Array
from ..forms.form import Term
from ..meshes import Mesh
from ..meshes.periodic import Gluing
from ..spaces.operators import BlockName
from ..spaces.space import WeakSpace

Blocks = Mapping[BlockName, Array]
"""Values for blocks of unknowns, each as (cells or sides or faces, components, m)."""


@attrs.frozen(eq=False)
class FaceData:
    """Values for a block on some faces: those that its unknowns take, or loads on their equations."""

    block: BlockName
    faces: Array
    coefficients: Callable[[float], Array]
    """Time -> (faces, components, m)."""
    projectors: Array | None = None
    """(faces, components m, components m) onto the directions that are fixed, unless all are."""


@attrs.frozen(eq=False)
class FreeConstant:
    """A constant that can be added to a field on each piece of the mesh that touches none of `anchors`.

    The solver then gives the field mean zero there, and spreads any imbalance in the data evenly.

    Args:
        field: Its name.
        blocks: The scalar blocks that the constant is added to, the first in the cells. By default all of the
            field's.
        anchors: The names of the boundaries, or the numbers of the faces, on which a condition fixes the constant.
        steady: Whether it is free in a steady solve only, since in time the field's past determines it.
    """

    field: str
    blocks: Sequence[str] = ()
    anchors: Sequence[str] | Sequence[int] | Array = ()
    steady: bool = attrs.field(default=False, kw_only=True)


@attrs.frozen(eq=False, kw_only=True)
class Equations:
    """mass(du/dt, v) + bilinear(u, v) + trilinear(u; u, v) = linear(v), with conditions on faces."""

    name: str
    mesh: Mesh
    spaces: Mapping[str, WeakSpace]
    terms: Sequence[Term]
    mass: Sequence[Term]
    fixed: Sequence[FaceData]
    loads: Sequence[FaceData]
    periodic: Mapping[str, Array]
    """For each periodic field, the faces that the `gluing` joins for it."""
    gluing: Gluing
    turned: Mapping[BlockName, Array]
    """For a vector on faces, a mask of the curved ones on which its unknowns follow the normal."""
    free_constants: Sequence[FreeConstant]
    degree: int
    at_degree: Callable[[int], Equations]
    """The same equations at another degree."""

    def in_time(self) -> Equations:
        return attrs.evolve(self, free_constants=[free for free in self.free_constants if not free.steady])


@attrs.frozen(eq=False)
class State:
    """A solution of the equations, block by block."""

    unknowns: Blocks
    rates: Blocks
    """Their derivatives in time; empty in a steady state."""
    reactions: Blocks
    """For blocks on faces: the load that would balance their equations in place of the boundary conditions."""
    tested: Callable[[Sequence[Term], Blocks], Blocks]
    """The values of any terms at some unknowns, for each test function."""

"""A discrete problem as the solvers see it: spaces, terms and face data, with no word of what they model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import attrs

from .._arrays import Array
from ..forms.form import Term
from ..meshes import Mesh
from ..spaces.operators import BlockName
from ..spaces.space import WeakSpace


@attrs.frozen(eq=False)
class FaceData:
    """What a boundary condition does to a block on some faces."""

    block: BlockName
    faces: Array
    effect: Literal["fix", "fix normal", "load"]
    """The unknowns take the data's values; their normal component is zero; or the data loads their equations."""
    coefficients: Callable[[float], Array]
    """Time -> (faces, components, m)."""


@attrs.frozen(eq=False)
class FreeConstant:
    """A constant that can be added to a field on each piece of the mesh that touches none of `anchors`.

    The solver then gives the field mean zero there, and spreads any imbalance in the data evenly.
    """

    field: str
    blocks: Sequence[str] = ()
    """The scalar blocks that the constant is added to, the first in the cells. By default all of the field's."""
    anchors: Sequence[str] | Sequence[int] | Array = ()
    """The names of the boundaries, or the numbers of the faces, on which a condition fixes the constant."""


@attrs.frozen(eq=False)
class Equations:
    """mass(du/dt, v) + bilinear(u, v) + trilinear(u; u, v) = linear(v), with conditions on faces."""

    name: str
    mesh: Mesh
    spaces: Mapping[str, WeakSpace]
    terms: Sequence[Term]
    mass: Sequence[Term]
    face_data: Sequence[FaceData]
    free_constants: Sequence[FreeConstant]
    degree: int
    at_degree: Callable[[int], Equations]
    """The same equations at another degree, for a cheap first guess."""


@attrs.frozen(eq=False)
class State:
    """A solution of the equations. Each array is (cells or sides or faces, components, m)."""

    unknowns: Mapping[BlockName, Array]
    nonlinear: Mapping[BlockName, Array]
    """The trilinear forms' part of the residual."""
    reactions: Mapping[BlockName, Array]
    """For blocks on faces: the load that would balance their equations. It is zero between cells."""

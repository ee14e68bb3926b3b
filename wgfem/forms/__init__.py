"""Forms: one term of an equation each, on a batch of cells.

The options `test`, `trial` and `advecting` name the fields of v, u and w. `test` may be left out where there is only
one field; `trial` defaults to `test`, and `advecting` to `trial`.
"""

from ..spaces.operators import deviator, dot, outer, stack, trace
from .assembly import Assembler
from .basic import Diffusion, Load, Mass, StabilisedMass
from .form import BilinearForm, LinearForm, TrilinearForm
from .integrals import inner
from .pseudostress import A, B, C, Continuity, Outflow
from .transport import Advection, Upwind

__all__ = [
    "A",
    "Advection",
    "Assembler",
    "B",
    "BilinearForm",
    "C",
    "Continuity",
    "Diffusion",
    "LinearForm",
    "Load",
    "Mass",
    "Outflow",
    "StabilisedMass",
    "TrilinearForm",
    "Upwind",
    "deviator",
    "dot",
    "inner",
    "outer",
    "stack",
    "trace",
]

"""Weak spaces: quadrature, bases, weak derivatives, numbering and fields."""

from .broken import BrokenSpace, FullSpace, HybridSpace
from .calculus import gradient, lift, project, restrict
from .fields import Field
from .space import Block, WeakSpace
from .weak import WeakTensorSpace, WeakVectorSpace

__all__ = [
    "Block",
    "BrokenSpace",
    "Field",
    "FullSpace",
    "HybridSpace",
    "WeakSpace",
    "WeakTensorSpace",
    "WeakVectorSpace",
    "gradient",
    "lift",
    "project",
    "restrict",
]

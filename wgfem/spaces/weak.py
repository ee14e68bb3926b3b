"""The paper's weak tensor space, and its counterpart for vectors.

A weak function is a pair {σ_0, σ_b n} of a polynomial in the cell and a normal flux on its faces. Here the
flux is two-valued, and its coordinate is the jump σ_b n - σ_0 n. With orthonormal bases that makes the form A
diagonal, so the engine eliminates the deviator and the jump once, by a division.
"""

import functools
from collections.abc import Mapping
from typing import ClassVar

import attrs
import numpy as np

from .._arrays import Array, read_only
from .calculus import gradient, lift, project, restrict
from .operators import Operator, dot, trace
from .space import Block, Function, WeakSpace, check_degree


@attrs.frozen
class _WeakFluxSpace(WeakSpace):
    """What follows from a `value` and a block `jump`, whatever the rank."""

    degree: int = attrs.field(validator=check_degree)

    def normal_flux(self, u: Function) -> Operator:
        """σ_b n on each face."""
        return dot(restrict(u.value), u.normal) + u.jump

    def weak_divergence(self, u: Function) -> Operator:
        """In P_(k+1): (div_w σ, v) = -(σ_0, ∇v) + <σ_b n, v> = (div σ_0, v) + <σ_b n - σ_0 n, v>."""
        rank = len(u.value.shape)
        divergence = gradient(u.value).linear(lambda array: np.trace(array, axis1=rank - 1, axis2=rank))
        return divergence + lift(u.jump, self.degree + 1)

    def _jump_of(self, f: Function) -> Operator:
        return dot(f.trace - restrict(project(f.interior, self.degree)), f.normal)


@attrs.frozen
class WeakVectorSpace(_WeakFluxSpace):
    """q_0 in P_k(K)^d and q_b·n in P_k(e), with k the `degree`."""

    def blocks(self, dim: int) -> Mapping[str, Block]:
        return {
            "interior": Block("cell", self.degree, (dim,), eliminate=True),
            "jump": Block("side", self.degree, eliminate=True),
        }

    def value(self, u: Function) -> Operator:
        return u.interior

    def interpolate(self, f: Function) -> Mapping[str, Operator]:
        return {"interior": f.interior, "jump": self._jump_of(f)}


@attrs.frozen
class WeakTensorSpace(_WeakFluxSpace):
    """σ_0 in P_k(K)^(d×d) and σ_b n in P_k(e)^d, with k the `degree`; σ_0 = deviator + isotropic I."""

    symmetric: ClassVar[bool] = False

    def blocks(self, dim: int) -> Mapping[str, Block]:
        return {
            "deviator": Block(
                "cell", self.degree, _trace_free_basis(dim, self.symmetric).shape[2:3], eliminate=True
            ),
            "isotropic": Block("cell", self.degree),
            "jump": Block("side", self.degree, (dim,), eliminate=True),
        }

    def value(self, u: Function) -> Operator:
        return dot(_trace_free_basis(u.dim, self.symmetric), u.deviator) + u.isotropic * np.eye(u.dim)

    def interpolate(self, f: Function) -> Mapping[str, Operator]:
        basis = _trace_free_basis(f.dim, self.symmetric)[..., 0, 0, 0]
        return {
            "deviator": f.interior.linear(lambda array: np.tensordot(basis, array, ((0, 1), (0, 1)))),
            "isotropic": trace(f.interior) / f.dim,
            "jump": self._jump_of(f),
        }


@attrs.frozen
class SymmetricTensorSpace(WeakTensorSpace):
    """`WeakTensorSpace` with a symmetric σ_0: the space of a Newtonian stress."""

    symmetric = True


@functools.cache
def _trace_free_basis(dim: int, symmetric: bool) -> Array:
    """(d, d, count, 1, 1, 1) orthonormal trace-free matrices."""
    units = np.eye(dim)
    basis = [np.outer(units[i], units[j]) for i in range(dim) for j in range(dim) if i != j]
    if symmetric:
        basis = [(part + part.T) / np.sqrt(2) for part in basis if np.triu(part).any()]
    basis += [np.diag(units[:i].sum(axis=0) - i * units[i]) / np.sqrt(i * (i + 1)) for i in range(1, dim)]
    return read_only(np.stack(basis, axis=-1)[..., None, None, None])

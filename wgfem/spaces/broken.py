"""Broken polynomials, alone or with a trace on the faces: the spaces of velocity, pressure and temperature."""

from collections.abc import Mapping

import attrs

from .._errors import ProblemError
from .calculus import degree_of_operator, gradient, lift, project, restrict
from .operators import Operator, dot, outer, trace
from .reconstruction import reconstruct
from .space import Block, Function, WeakSpace, check_degree


@attrs.frozen
class BrokenSpace(WeakSpace):
    """P_degree in each cell, with no continuity. `rank` is 0 for a scalar, 1 for a vector, 2 for a matrix."""

    degree: int = attrs.field(validator=check_degree)
    rank: int = attrs.field(default=0, kw_only=True)

    @rank.validator
    def _check_rank(self, _: object, rank: int) -> None:
        if rank not in (0, 1, 2):
            raise ProblemError(f"The rank of {type(self).__name__} is {rank!r}. Give 0, 1 or 2.")

    def blocks(self, dim: int) -> Mapping[str, Block]:
        return {"interior": Block("cell", self.degree, (dim,) * self.rank)}

    def value(self, u: Function) -> Operator:
        return u.interior

    def gradient(self, u: Function) -> Operator:
        """∇u in the cell; gradient[i, j] is ∂u_i/∂x_j."""
        return gradient(u.value)

    def boundary_value(self, u: Function) -> Operator:
        """The cell's own polynomial on its faces."""
        return restrict(u.value)


@attrs.frozen
class HybridSpace(BrokenSpace):
    """u in broken P_degree, with a single-valued trace û in P_face_degree of each face.

    The paper's velocity is HybridSpace(k + 1, k, rank=1); û is the multiplier that makes σ_b n continuous.
    """

    face_degree: int = attrs.field(validator=check_degree)

    def blocks(self, dim: int) -> Mapping[str, Block]:
        return {**super().blocks(dim), "trace": Block("face", self.face_degree, (dim,) * self.rank)}

    def jump(self, u: Function) -> Operator:
        """P u - û on each face, with P the projection onto the trace's polynomials."""
        return project(u.boundary_value, self.face_degree) - u.trace

    def weak_gradient(self, u: Function) -> Operator:
        """G in P_face_degree of the cell: (G, τ) = -(u, div τ) + <û, τ n> = (∇u, τ) - <u - û, τ n>."""
        return _weak_gradient(u, self.face_degree)

    def weak_divergence(self, u: Function) -> Operator:
        """The trace of the weak gradient of a vector."""
        return trace(u.weak_gradient)


@attrs.frozen
class FullSpace(HybridSpace):
    """u in broken P_degree with its whole trace, so that convection can hand all of it to the next cell.

    The weak gradient has degree - 1 and does not see the trace's top modes; they stay out of the factorisation.
    `rank` is as for `BrokenSpace`.
    """

    face_degree: int = attrs.field(
        init=False, default=attrs.Factory(lambda self: self.degree, takes_self=True)
    )

    def __attrs_post_init__(self) -> None:
        if self.degree < 1:
            raise ProblemError(f"The degree of {type(self).__name__} is 0. Give 1 or more.")

    def blocks(self, dim: int) -> Mapping[str, Block]:
        blocks = super().blocks(dim)
        return {**blocks, "trace": attrs.evolve(blocks["trace"], relax=True)}

    def weak_gradient(self, u: Function) -> Operator:
        """G in P_(degree - 1) of the cell: (G, τ) = -(u, div τ) + <û, τ n>."""
        return _weak_gradient(u, self.degree - 1)


def _weak_gradient(u: Function, degree: int) -> Operator:
    return project(u.gradient, degree) - lift(outer(u.boundary_value - u.trace, u.normal), degree)


def reconstructed(u: Function, degree: int | None = None) -> Operator:
    """R u of a vector with a `value` and a `trace`; by default it has one degree more than the value."""
    own = degree_of_operator(u.value)
    leak = dot(u.trace - restrict(u.value), u.normal)
    divergence_degree = min(max(own - 1, 0), degree_of_operator(u.trace))
    return reconstruct(u.value, leak, own + 1 if degree is None else degree, divergence_degree)

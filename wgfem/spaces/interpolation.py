"""Between functions of position, a space's blocks of unknowns, and fields."""

from collections.abc import Callable, Mapping

import attrs
import numpy as np

from .._abstract import blaming
from .._arrays import Array
from ..meshes import Mesh
from ..meshes.mesh import topology_of
from .batches import Batch, batches
from .broken import BrokenSpace
from .calculus import coefficients_of
from .faces import keep_flux
from .fields import Field, collect
from .numbering import Numbering, named_blocks, owners
from .operators import BlockName, FormError
from .patches import Quadrature
from .polynomials import resized
from .space import Block, Function, WeakSpace, blocks_of


@attrs.frozen
class _Sample(BrokenSpace):
    """A given function's projections onto the cells and onto each side of the faces."""

    shape: tuple[int, ...] = ()

    def blocks(self, dim: int) -> Mapping[str, Block]:
        return {
            "interior": Block("cell", self.degree, self.shape),
            "trace": Block("side", self.degree, self.shape),
        }


def highest_degree(spaces: Mapping[str, WeakSpace], dim: int) -> int:
    return max(block.degree for block in named_blocks(spaces, dim).values())


def traces_of(spaces: Mapping[str, WeakSpace], dim: int) -> dict[str, tuple[str, Block]]:
    """The first block on faces of each field that has one: what conditions act on."""
    traces: dict[str, tuple[str, Block]] = {}
    for (field, name), block in named_blocks(spaces, dim).items():
        if block.place == "face":
            traces.setdefault(field, (name, block))
    return traces


def value_shape(mesh: Mesh, space: WeakSpace) -> tuple[int, ...]:
    return Function("", space, Batch(topology_of(mesh), np.zeros(1, np.int64), True)).value.shape


def interpolate(mesh: Mesh, space: WeakSpace, function: Callable[[Array], Array]) -> dict[str, Array]:
    """The blocks (count, components, m) of the interpolant of a function from points (d, ...) to (*shape, ...)."""
    blocks = blocks_of(space, mesh.dim)
    numbering = Numbering(mesh, named_blocks({"": space}, mesh.dim))
    found = {name: numbering.view(np.zeros(numbering.size), ("", name)).copy() for name in blocks}
    degree = highest_degree({"": space}, mesh.dim)
    for batch in batches(mesh, degree):
        samples = {}
        for name, patches in (("interior", batch.interior), ("trace", batch.boundary)):
            quadrature = Quadrature(patches, 2 * degree + 4)
            values = function(quadrature.points)
            moments = quadrature.moments(values, degree)
            if name == "trace" and batch.curved and values.shape[:-3] == (mesh.dim,):
                keep_flux(moments, values, quadrature, batch.normal)
            samples["", name] = moments.reshape(-1, *moments.shape[-3:])
        with blaming(space, "interpolate"):
            operators = space.interpolate(Function("", _Sample(degree, moments.shape[:-3]), batch))
            for name, block in blocks.items():
                if operators[name].shape != block.shape:
                    raise FormError(
                        f"it gives block {name!r} the shape {operators[name].shape}, not {block.shape}"
                    )
                local = resized(coefficients_of(operators[name], samples), block.size(mesh.dim))
                found[name][owners(batch, block)] = local.reshape(-1, *local.shape[-3:]).transpose(1, 2, 0, 3)
    return found


def field_of(mesh: Mesh, space: WeakSpace, unknowns: Mapping[str, Array], operator: str = "value") -> Field:
    """What one of a space's operators in the cell makes of its blocks (count, components, m)."""
    return collect(
        mesh, highest_degree({"": space}, mesh.dim), lambda batch: operate(batch, space, unknowns, operator)
    )


def on_faces(mesh: Mesh, space: WeakSpace, unknowns: Mapping[str, Array], operator: str) -> Array:
    """(n_faces, *shape, m) what an operator on the faces makes of the blocks, as each face's first cell sees it."""
    found = np.empty(0)
    for batch in batches(mesh, highest_degree({"": space}, mesh.dim)):
        part = np.moveaxis(operate(batch, space, unknowns, operator), (-3, -2), (0, 1))
        if not found.size:
            found = np.empty((mesh.n_faces, *part.shape[2:]))
        first = topology_of(mesh).side_signs[batch.sides] > 0
        found[batch.faces[first]] = part[first]
    return found


def operate(batch: Batch, space: WeakSpace, unknowns: Mapping[str, Array], operator: str) -> Array:
    """(*shape, c, f, m) the polynomial that an operator makes of a space's blocks (count, components, m)."""
    blocks = blocks_of(space, batch.dim)
    own = {
        ("", name): unknowns[name][owners(batch, block)].transpose(2, 0, 1, 3)
        for name, block in blocks.items()
    }
    return coefficients_of(getattr(Function("", space, batch), operator), own)


def of_field(unknowns: Mapping[BlockName, Array], field: str) -> dict[str, Array]:
    """One field's blocks, by their own names."""
    return {name: block for (owner, name), block in unknowns.items() if owner == field}

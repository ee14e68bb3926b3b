"""Where the seeds of a Voronoi diagram go, in any dimension.

Lloyd's iteration evens out neighbours in a few steps, but takes thousands to carry seeds across a domain.
So the seeds start with the right density, size^-d, and the iteration has only to shape the cells.
"""

import itertools

import attrs
import numpy as np

from ...._arrays import Array, offsets_of
from ...._data import Data, evaluate
from ...._errors import MeshError, place
from ...topology import volumes

FINEST = 1e-6  # cells smaller than this, relative to the domain, are beyond Qhull's arithmetic
_CANDIDATES = 8  # points drawn for each seed that is kept


@attrs.frozen(eq=False)
class Sizing:
    """The user's relative cell size, checked wherever it is evaluated."""

    data: Data

    @property
    def uniform(self) -> bool:
        return self.data is None

    def __call__(self, points: Array) -> Array:
        """(...) sizes at points (..., d)."""
        if self.uniform:
            return np.ones(points.shape[:-1])
        sizes = evaluate(self.data, np.moveaxis(points, -1, 0), "size", (), error=MeshError)
        if (sizes <= 0).any():
            where = points.reshape(-1, points.shape[-1])[sizes.argmin()]
            raise MeshError(
                f"size is {sizes.min():.3g} at {place(where)}. Give a size that is positive all over the domain."
            )
        return sizes


@attrs.frozen(eq=False)
class Frame:
    """Coordinates in which the domain is centred on the origin and its longest side is 1."""

    centre: Array
    extent: float

    @classmethod
    def around(cls, points: Array) -> "Frame":
        low, high = points.min(axis=0), points.max(axis=0)
        return cls((low + high) / 2, float((high - low).max()))

    def local(self, points: Array) -> Array:
        return (points - self.centre) / self.extent

    def rounded(self, points: Array) -> Array:
        """Local coordinates without their last digits, so that ties break alike at any scale or shift."""
        return np.round(self.local(points) * 2.0**24) / 2.0**24

    def world(self, points: Array) -> Array:
        return self.centre + self.extent * points


def scatter(
    simplices: Array,
    parts: Array,
    frame: Frame,
    n_cells: int,
    sizing: Sizing,
    random: np.random.Generator,
    even: bool,
) -> list[Array]:
    """Seeds for each part, at least one, with density size^-d: evenly spread, or else independent.

    `simplices` (s, d + 1, d) tile the domain, in the local coordinates of `frame`; `parts` (s,) numbers them.
    """
    simplices, parts, masses = _resolve(simplices, parts, frame, n_cells, sizing)
    counts = _apportion(np.bincount(parts, masses), n_cells)
    order = np.argsort(parts, kind="stable")
    seeds = []
    for members, count in zip(np.split(order, offsets_of(np.bincount(parts))[1:-1]), counts):
        draws = count * _CANDIDATES if even else count
        levels = (np.arange(draws) + random.random()) / draws if even else random.random(draws)
        running = np.cumsum(masses[members])
        chosen = simplices[members[np.searchsorted(running, levels * running[-1])]]
        weights = random.dirichlet(np.ones(simplices.shape[1]), draws)
        points = np.einsum("sc,sci->si", weights, chosen)
        if even:  # consecutive points along a Hilbert curve are close together
            points = points[np.argsort(_hilbert(points), kind="stable")]
            points = points.reshape(count, _CANDIDATES, -1)[:, _CANDIDATES // 2]
        seeds.append(frame.world(points))
    return seeds


def weighted_centroids(seeds: Array, owners: Array, bases: Array, sizing: Sizing) -> Array:
    """Lloyd's targets: centroids under the density size^-(d + 2), whose fixed point has cells of that size.

    The cell of seed i is the cones from it over those `bases` (s, d, d), relative to it, with `owners` i.
    A base faces outward; one that the seed sees from behind counts for nothing.
    """
    n, dim = seeds.shape
    if dim == 2:
        weights = bases[:, 0, 0] * bases[:, 1, 1] - bases[:, 0, 1] * bases[:, 1, 0]
    else:
        weights = np.einsum("si,si->s", np.cross(bases[:, 0], bases[:, 1]), bases[:, 2])
    seen = weights > 0
    weights, owners, middles = weights[seen], owners[seen], np.einsum("sci->si", bases)[seen] / dim
    if sizing.uniform:
        arms = middles * dim / (dim + 1)
    else:
        # Gauss's rule along the cone's axis. The size is taken as linear on it, between the seed and a point
        # just short of the base: outside the domain it need not be defined.
        own = sizing(seeds)[owners]
        rim = sizing(seeds[owners] + 0.999 * middles) / own
        stations, shares = _cone_rule(dim)
        density = shares * (1 + stations * (rim[:, None] - 1)) ** -(dim + 2.0)
        weights = weights * density.sum(axis=1)
        arms = middles * (density @ stations / density.sum(axis=1))[:, None]
    totals = np.bincount(owners, weights, n)
    moments = np.column_stack([np.bincount(owners, weights * arm, n) for arm in arms.T])
    return seeds + moments / np.where(totals > 0, totals, 1)[:, None]


def relaxation(steps_left: int) -> float:
    """How far to go towards the centroid: overshooting nearly halves the steps, and the last two settle."""
    return 1.8 if steps_left > 2 else 1.0


def too_fine(near: Array) -> MeshError:
    return MeshError(
        f"The cells near {place(near)} would be about a million times smaller than the domain, or less. "
        "Keep size away from zero, for example by adding a constant to it."
    )


def _cone_rule(dim: int) -> tuple[Array, Array]:
    """Points and weights for the integral of f(t) t^(d - 1) from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    stations = (nodes + 1) / 2
    return stations, weights * stations ** (dim - 1)


def _resolve(
    simplices: Array, parts: Array, frame: Frame, n_cells: int, sizing: Sizing
) -> tuple[Array, Array, Array]:
    """Bisect simplices until the size is nearly constant in each. Returns them, their parts and masses."""
    dim = simplices.shape[2]
    ends = np.array(list(itertools.combinations(range(dim + 1), 2)))
    probes = 0.8 * np.eye(dim + 1) + 0.2 / (dim + 1)
    unit = sizing(frame.world(simplices[0].mean(axis=0, keepdims=True)))[0]

    def survey(batch: Array) -> Array:
        """(s, 5) mass, least and greatest size, longest edge and its number."""
        sizes = sizing(frame.world(probes @ batch)) / unit
        if not 1e-30 < sizes.min() <= sizes.max() < 1e30:
            raise too_fine(frame.world(batch[sizes.min(axis=1).argmin(), 0]))
        lengths = np.linalg.norm(batch[:, ends[:, 0]] - batch[:, ends[:, 1]], axis=2)
        mass = np.abs(volumes(batch)) * ((probes * 0.6 + 0.4 / (dim + 1)) @ sizes.T**-dim).mean(axis=0)
        return np.column_stack(
            [mass, sizes.min(axis=1), sizes.max(axis=1), lengths.max(axis=1), lengths.argmax(axis=1)]
        )

    facts = survey(simplices)
    while True:
        masses, least, greatest, longest, edge = facts.T
        share = masses.sum() / max(n_cells, 500)
        wanted = least * share ** (1 / dim)
        split = (masses > 1.01 * share) | ((greatest > 1.2 * least) & (longest > wanted))
        if not split.any():
            return simplices, parts, masses
        if longest[split].min() < FINEST:
            raise too_fine(frame.world(simplices[split][longest[split].argmin(), 0]))
        halves = np.repeat(simplices[split][None], 2, axis=0)
        rows, (first, second) = np.arange(split.sum()), ends[edge[split].astype(int)].T
        halves[0, rows, first] = halves[1, rows, second] = (
            halves[0, rows, first] + halves[0, rows, second]
        ) / 2
        children = halves.reshape(-1, dim + 1, dim)
        simplices = np.concatenate([simplices[~split], children])
        parts = np.concatenate([parts[~split], parts[split], parts[split]])
        facts = np.concatenate([facts[~split], survey(children)])


def _apportion(masses: Array, total: int) -> Array:
    """Whole numbers, at least 1, in proportion to `masses`; they add up to `total` if it is large enough."""
    if total <= len(masses):
        return np.ones(len(masses), int)
    quotas = masses * total / masses.sum()
    while quotas.min() < 1:
        large = quotas > 1
        quotas = np.where(large, masses * (total - (~large).sum()) / masses[large].sum(), 1)
    counts = np.floor(quotas).astype(int)
    counts[np.argsort(np.round(counts - quotas, 6), kind="stable")[: total - counts.sum()]] += 1
    return counts


def _hilbert(points: Array, bits: int = 20) -> Array:
    """The place of each point of [-1/2, 1/2]^d along a Hilbert curve (Skilling, AIP Conf. Proc. 707, 2004)."""
    axes = list(np.clip((points.T + 0.5) * 2**bits, 0, 2**bits - 1).astype(np.int32, order="C"))
    for level in range(bits - 1, 0, -1):
        lower = (1 << level) - 1
        for axis in axes:
            high = -((axis >> level) & 1)
            swapped = (axes[0] ^ axis) & lower & ~high
            axes[0] ^= (lower & high) | swapped
            axis ^= swapped
    keys = np.zeros(len(points), np.int64)
    for level in range(bits - 1, -1, -1):
        for axis in axes:
            keys = (keys << 1) | (((axis >> level) ^ keys) & 1)  # undoes the Gray code
    return keys

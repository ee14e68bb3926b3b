"""Working through many rows of numbers, a block at a time.

The temporary arrays of a block stay in cache and reuse their memory. Those of a whole mesh do neither, and
their cost grows faster than the mesh.
"""

from collections.abc import Iterator

import numpy as np

from .._arrays import Array, Ragged, ranges

BLOCK = 1 << 15  # values that go through NumPy together


def spans(count: int, size: int = BLOCK) -> Iterator[slice]:
    """Slices that cover range(count)."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def runs(rows: Ragged) -> Iterator[tuple[slice, slice, Ragged]]:
    """Some consecutive rows at a time: their numbers, their positions, and the rows themselves."""
    for span in spans(len(rows), 1 + BLOCK * len(rows) // (1 + len(rows.values))):
        offsets = rows.offsets[span.start : span.stop + 1]
        positions = slice(offsets[0], offsets[-1])
        yield span, positions, Ragged(rows.values[positions], offsets - offsets[0])


def blocks(rows: Ragged) -> Iterator[tuple[Array | slice, Array]]:
    """Some rows of one length n at a time: their numbers (r,) and their positions (n, r)."""
    sizes = rows.sizes
    if len(sizes) and sizes.min() == sizes.max():  # slices are cheaper than lists of numbers
        size = int(sizes[0])
        for span in spans(len(rows), 1 + BLOCK // max(size, 1)):
            yield span, rows.offsets[span] + np.arange(size)[:, None]
        return
    for size in np.flatnonzero(np.bincount(sizes)).tolist():
        alike = np.flatnonzero(sizes == size)
        for span in spans(len(alike), 1 + BLOCK // max(size, 1)):
            yield alike[span], rows.offsets[alike[span]] + np.arange(size)[:, None]


def joined(*loops: Ragged) -> Ragged:
    """The rows of each, one after another."""
    return Ragged.from_sizes(
        np.concatenate([rows.values for rows in loops]), np.concatenate([rows.sizes for rows in loops])
    )


def tidied(loops: Ragged) -> Ragged:
    """Loops without the points that follow themselves, as in a triangle that is written as a quadrilateral."""
    if any((run.values == run.values[run.following]).any() for _, _, run in runs(loops)):
        return loops.keep(loops.values != loops.values[loops.following])
    return loops


def fans(loops: Ragged) -> Ragged:
    """Point numbers (3,) of the triangles that join the first point of each loop to its other edges."""
    offsets = loops.offsets - 2 * np.arange(len(loops) + 1)
    triangles = np.empty((offsets[-1], 3), np.int64)
    for rows, _, run in runs(loops):
        starts, counts = run.offsets[:-1], run.sizes - 2
        middle, block = ranges(starts + 1, counts), triangles[offsets[rows.start] : offsets[rows.stop]]
        block[:, 0] = np.repeat(run.values[starts], counts)
        block[:, 1], block[:, 2] = run.values[middle], run.values[middle + 1]
    return Ragged(triangles, offsets)

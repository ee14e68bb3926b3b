"""Grouping the nodes of a weighted graph, such as cells joined by faces, by pairing them again and again."""

from collections.abc import Callable

import numpy as np

from ..._arrays import Array

STRONG = 0.25  # a partner's coupling must be this share of the strongest that one of the two has
_TIE = 1e-3  # couplings that differ by less than this, relatively, are equal


def pair_up(
    first: Array,
    second: Array,
    weights: Array,
    sizes: Array,
    centres: Array | None = None,
    *,
    n_groups: int | None = None,
    allowed: Callable[[Array, Array, Array], Array] | None = None,
) -> Array:
    """(n,) the group of each node. Groups are connected, and numbered in the order of their first nodes.

    Link i joins the nodes `first[i]` and `second[i]`; links may repeat. Two groups are coupled by the sum of
    the positive `weights` between them. If the nodes have `centres` (n, d), that sum is divided by the distance
    between the groups' centres, which are means weighted by `sizes` (n,). For cells, give the faces' measures
    and the cells' measures and centroids: boxes then form regular blocks, and thin cells are stacked.

    Without `n_groups` the nodes are paired once. With it, pairing goes on until so many groups are left or no
    more can be joined; groups with few nodes go first. `allowed(labels, a, b)` may tell which of the linked
    groups a < b can be joined.
    """
    labels = np.arange(len(sizes))
    a, b, totals = contract(labels, first, second, weights)
    while len(a) and (count := int(labels.max()) + 1) > (n_groups or 0):
        strengths = totals
        if centres is not None:
            middles = centres_of(labels, sizes, centres)
            distances = np.linalg.norm(middles[a] - middles[b], axis=1)
            strengths = totals / np.maximum(distances, 1e-12 * distances.max() or 1)
        links = np.flatnonzero(allowed(labels, a, b)) if allowed else np.arange(len(a))
        if not len(links):
            break
        members = np.bincount(labels)
        links = links[_choose(a[links], b[links], strengths[links], members, n_groups)]
        leaders = np.arange(count)
        leaders[b[links]] = a[links]
        joined = (np.cumsum(leaders == np.arange(count)) - 1)[leaders]
        labels, (a, b, totals) = joined[labels], contract(joined, a, b, totals)
        if n_groups is None:
            break
    return labels


def contract(labels: Array, first: Array, second: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The graph of the groups: each pair of linked groups once, the lower first, and their summed weights."""
    a, b, count = labels[first], labels[second], len(labels)
    between = a != b
    keys, links = np.unique((np.minimum(a, b) * count + np.maximum(a, b))[between], return_inverse=True)
    return keys // count, keys % count, np.bincount(links, weights[between], len(keys))


def centres_of(labels: Array, sizes: Array, centres: Array) -> Array:
    """(n_groups, d) the mean of each group's `centres`, weighted by `sizes`."""
    moments = np.column_stack([np.bincount(labels, sizes * x) for x in (centres - centres[0]).T])
    return centres[0] + moments / np.bincount(labels, sizes)[:, None]


def _choose(a: Array, b: Array, strengths: Array, members: Array, n_groups: int | None) -> Array:
    """The links to join along in one pass."""
    count = len(members)
    strongest = np.zeros(count)
    np.maximum.at(strongest, np.concatenate([a, b]), np.tile(strengths, 2))
    links = np.flatnonzero(strengths >= (1 - _TIE) * STRONG * np.maximum(strongest[a], strongest[b]))
    together = members[a] + members[b]
    if n_groups is not None:
        # Those left over by earlier passes must catch up, and no group may run ahead.
        links = np.flatnonzero(strengths >= 2 * STRONG * strongest[np.where(members[a] < members[b], a, b)])
        most = min(2.5 * members.mean(), 1.5 * members.sum() / n_groups)
        links = links[together[links] <= max(most, np.quantile(together[links], 0.1))]
        strengths = strengths / np.minimum(members[a], members[b])
    # Ties go to the nearest numbers and then the lowest, which on a grid is one axis, from one end.
    levels = np.round(np.log(strengths[links] / strengths.max()) / _TIE + 0.25)
    links = links[np.lexsort((a[links], (b - a)[links], -levels))]
    links = links[np.sort(_match(a[links], b[links], count))]
    if n_groups is not None:
        links = links[np.argsort(together[links], kind="stable")[: count - n_groups]]
    return links


def _match(a: Array, b: Array, count: int) -> Array:
    """Links that share no node, much as if each were taken in turn unless one of its nodes is already taken.

    Each node points along its best link. Two that point at each other are a pair. That alone would take a round
    for each pair along a row of a grid, so the nodes behind them pair off too, by the parity of their distance.
    """
    links, chosen = np.arange(len(a)), []
    while len(links):
        nodes, ends = np.unique(np.concatenate([a[links], b[links]]), return_inverse=True)
        own, ranks, others = (
            np.arange(len(nodes)),
            np.tile(np.arange(len(links)), 2),
            np.roll(ends, len(links)),
        )
        best, second = np.full((2, len(nodes)), len(links))
        np.minimum.at(best, ends, ranks)
        top = ranks == best[ends]
        np.minimum.at(second, ends[~top], ranks[~top])
        parents = np.empty_like(own)
        parents[ends[top]] = others[top]
        mutual = parents[parents] == own
        ahead, odd = np.where(mutual, own, parents), ~mutual
        while not mutual[ahead].all():
            ahead, odd = ahead[ahead], odd ^ odd[ahead]
        paired = np.where(mutual, own < parents, ~odd & (second[parents] == best))
        chosen.append(links[best[paired]])
        taken = np.zeros(count, bool)
        taken[a[chosen[-1]]] = taken[b[chosen[-1]]] = True
        links = links[~(taken[a[links]] | taken[b[links]])]
    return np.concatenate(chosen)

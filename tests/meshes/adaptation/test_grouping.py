"""Pairing the nodes of a graph, against the blocks that a grid must give."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from wgfem import meshes
from wgfem.meshes.adaptation.grouping import pair_up


def groups_of(mesh, **options):
    inner = mesh.face_cells[:, 1] >= 0
    graph = *mesh.face_cells[inner].T, mesh.face_measures[inner]
    return pair_up(*graph, mesh.cell_measures, mesh.cell_centroids, **options)


def blocks_of(counts, block):
    steps = np.indices(counts[::-1]).reshape(len(counts), -1) // np.array(block[::-1])[:, None]
    return np.ravel_multi_index(steps, np.array(counts[::-1]) // block[::-1])


@pytest.mark.parametrize("block", [(2, 1, 1), (2, 2, 1), (2, 2, 2), (4, 4, 4)])
def test_boxes_form_regular_blocks(block):
    mesh = meshes.boxes((12, 4, 8), ((0.1, 1.3), (7, 7.4), (0, 0.8)))
    labels = groups_of(mesh, n_groups=mesh.n_cells // np.prod(block))
    assert np.array_equal(labels, blocks_of((12, 4, 8), block))


def test_thin_cells_are_stacked():
    mesh = meshes.rectangles((6, 16), ((0, 1), (0, 0.01))).mapped(lambda x, y: (x, y * (1 + 300 * y)))
    assert np.array_equal(groups_of(mesh), blocks_of((6, 16), (1, 2)))
    assert np.array_equal(groups_of(mesh, n_groups=24), blocks_of((6, 16), (1, 4)))


def test_a_long_chain_is_paired_from_its_end():
    nodes = np.arange(100_000)
    assert np.array_equal(pair_up(nodes[:-1], nodes[1:], np.ones(len(nodes) - 1), 1 + 0 * nodes), nodes // 2)


@pytest.mark.parametrize("n_groups", [1, 7, 50, 333])
def test_groups_are_connected_and_even(n_groups):
    mesh = meshes.voronoi(1000, smoothing=2)
    labels = groups_of(mesh, n_groups=n_groups)
    a, b = mesh.face_cells[mesh.face_cells[:, 1] >= 0].T
    inside = labels[a] == labels[b]
    graph = coo_array((np.ones(inside.sum()), (a[inside], b[inside])), shape=(1000, 1000))
    assert connected_components(graph, directed=False)[0] == labels.max() + 1 == n_groups
    assert np.bincount(labels).max() <= 2 * 1000 / n_groups


def test_nodes_without_links_stay_alone():
    labels = pair_up(np.array([3, 1]), np.array([1, 3]), np.ones(2), np.ones(4), n_groups=1)
    assert labels.tolist() == [0, 1, 2, 1]

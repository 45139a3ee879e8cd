import higra
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from napari_pfe._pfe.graph.affinity import colour_graph, contour_graph, neighbourhood
from napari_pfe._pfe.graph.arcs import draw_walls, measure_arcs, measure_oriented_arcs
from napari_pfe._pfe.graph.linkage import average_linkage
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.graph.superpixels import basins

import pictures
import transcription

shapes = st.sampled_from([(1, 9), (7, 8), (4, 5, 6), (3, 3, 4, 3)])
seeds = st.integers(0, 1000)


def dense(graph, values):
    return sparse.coo_matrix((values, tuple(graph.pairs.T)), (graph.n_nodes,) * 2).toarray()


@given(shapes, seeds, st.sampled_from([1, 2, 2.5]))
def test_contraction_sums_the_pixel_graph(shape, seed, radius):
    random = np.random.default_rng(seed)
    boundary = random.random(shape).astype(np.float32)
    mask = random.random(shape) < 0.9
    partition = basins(random.random(shape), mask)
    pixels = transcription.intervening_contour(boundary, 0.3, radius).toarray()
    members = 1.0 * (partition.nodes.reshape(-1, 1) == np.arange(partition.n_nodes))
    graph = contour_graph(partition, boundary, 0.3, radius, np.ones(len(shape)))
    summed = members.T @ pixels @ members
    np.testing.assert_allclose(dense(graph, graph.weight), np.triu(summed, 1), rtol=1e-5)
    np.testing.assert_allclose(
        dense(graph, graph.square), np.triu(members.T @ pixels**2 @ members, 1), rtol=1e-5
    )
    np.testing.assert_allclose(
        graph.degree[summed.any(axis=1)], summed.sum(axis=1)[summed.any(axis=1)], rtol=1e-5
    )


def test_colour_affinity_is_a_gaussian_of_the_difference_over_its_mean():
    colours = np.random.default_rng(0).random((3, 6, 7))
    flat = colours.reshape(3, -1)
    squared = transcription.pixel_affinity(
        (6, 7), 2, lambda line: ((flat[:, line[0]] - flat[:, line[-1]]) ** 2).sum(axis=0)
    )
    squared.data = np.exp(-squared.data / squared.data.mean())
    graph = colour_graph(Partition.of_pixels((6, 7), None), colours, 1, 2, np.ones(2))
    np.testing.assert_allclose(dense(graph, graph.weight), np.triu(squared.toarray()), rtol=1e-4)


def test_a_coarse_axis_is_linked_only_across_faces_and_more_weakly():
    offsets, factors = neighbourhood(2, np.array([4.0, 1, 1]))
    across = offsets[:, 0] != 0
    assert offsets[across].tolist() == [[-1, 0, 0], [1, 0, 0]]
    assert factors[across].tolist() == [0.5, 0.5]
    assert (~across).sum() == 12


@given(shapes, seeds, st.booleans())
def test_basins_are_connected_and_fill_the_mask(shape, seed, sloped):
    random = np.random.default_rng(seed)
    mask = random.random(shape) < 0.8
    nodes = basins(
        random.integers(4, size=shape), mask, np.ones(len(shape)) if sloped else None
    ).nodes
    assert np.array_equal(nodes >= 0, mask)
    assert pictures.all_connected(nodes + 1)


def test_arcs_by_hand():
    partition = Partition(np.array([[0, 0, 1], [0, 0, 1], [2, 2, 2]], np.int32), 3)
    boundary = np.array([[0, 2, 1], [0, 0, 4], [6, 0, 0]])
    arcs, centres, normals = measure_oriented_arcs(partition, boundary, np.array([2.0, 1]))
    found = {
        tuple(p): (n, s, *c, *v)
        for p, n, s, c, v in zip(
            arcs.pairs.tolist(), arcs.length, arcs.strength, centres, normals, strict=True
        )
    }
    assert found == {
        (0, 1): (4, 3, 0.5, 1.5, 0, 1),
        (0, 2): (2, 3, 1.5, 0.5, 1, 0),
        (1, 2): (1, 4, 1.5, 2, 1, 0),
    }


@given(seeds)
def test_average_linkage_builds_higras_tree(seed):
    random = np.random.default_rng(seed)
    partition = basins(random.random((20, 20)), None)
    arcs = measure_arcs(partition, np.zeros((20, 20)), np.ones(2))
    arcs = arcs.with_strength(random.random(len(arcs.pairs)))
    graph = higra.UndirectedGraph(partition.n_nodes)
    graph.add_edges(*arcs.pairs.T)
    tree, heights = higra.binary_partition_tree_average_linkage(graph, arcs.strength, arcs.length)
    ours = average_linkage(arcs, partition.n_nodes)
    assert np.array_equal(ours.parents, tree.parents())
    assert ours.heights == pytest.approx(heights[partition.n_nodes :])


def test_nodes_with_very_many_neighbours_keep_all_their_pairs():
    nodes = np.random.default_rng(0).integers(60, size=(150, 150), dtype=np.int32)
    pairs, _ = Partition(nodes, 60).touching_pairs
    assert sorted(pairs.tolist()) == [[a, b] for a in range(60) for b in range(a + 1, 60)]


@pytest.mark.parametrize("shape", [(16, 16), (8, 8, 8)])
@pytest.mark.parametrize("lower", [0, 1])
def test_no_affinity_slips_through_a_slanting_wall(shape, lower):
    spacing = np.ones(len(shape))
    side = np.indices(shape).sum(axis=0) > sum(shape) // 2
    halves = Partition((side ^ lower).astype(np.int32), 2)
    walls = draw_walls(halves, measure_arcs(halves, np.ones(shape), spacing))
    walled, bare = (contour_graph(halves, each, 0.2, 3, spacing) for each in (walls, 0 * walls))
    assert walled.weight == pytest.approx(np.exp(-1 / 0.2) * bare.weight, rel=1e-5)

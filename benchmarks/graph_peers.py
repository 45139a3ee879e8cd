"""The other methods of the paper's Table 3, on the graph that the embedding is given."""

from dataclasses import dataclass

import numba
import numpy as np

from napari_pfe._pfe.graph.graph import Graph, sum_at_nodes
from napari_pfe._pfe.solver.factor import factorise
from napari_pfe._pfe.solver.spectral import eigenmaps

# The paper smooths at three scales, and does not say which. These and the sharpness were chosen on
# the half of val that is not reported.
SMOOTHNESS = (100, 1000, 10_000)
SDF_SHARPNESS = 500  # of Welsch's function, for colours in [0, 1]
SDF_STEPS = 4
POWER_STEPS = 8  # at most
DUAL_STEPS = 150


def smoothed(graph, weight, colours, sizes, smoothness):
    """The paper's weighted least squares, for an image that is constant on each node."""
    return factorise(graph.laplacian(smoothness * weight, sizes * 1.0))(sizes[:, None] * colours)


def wls(graph, colours, sizes):
    """Farbman et al.'s smoothing, with the channels of all scales side by side."""
    return np.hstack([smoothed(graph, graph.weight, colours, sizes, each) for each in SMOOTHNESS])


def sdf(graph, colours, sizes):
    """Ham et al.'s: the graph is the static guide, and the last result the dynamic one."""
    scales = []
    first, second = graph.pairs.T
    for smoothness in SMOOTHNESS:
        weight = graph.weight
        for _ in range(SDF_STEPS):
            values = smoothed(graph, weight, colours, sizes, smoothness)
            squares = ((values[first] - values[second]) ** 2).sum(axis=1)
            weight = graph.weight * np.exp(-SDF_SHARPNESS * squares)
        scales.append(values)
    return np.hstack(scales)


@numba.njit
def _least_variation(pairs, weight, step, pull, flow):
    """The direction u that minimises TV(u) - pull · u, by FISTA on the dual `flow`."""
    ahead = flow.copy()
    values = pull.copy()
    for iteration in range(DUAL_STEPS):
        values = pull.copy()
        for edge in range(len(pairs)):
            values[pairs[edge, 0]] -= ahead[edge]
            values[pairs[edge, 1]] += ahead[edge]
        momentum = iteration / (iteration + 3)
        for edge in range(len(pairs)):
            moved = ahead[edge] + step[edge] * (values[pairs[edge, 0]] - values[pairs[edge, 1]])
            moved = min(max(moved, -weight[edge]), weight[edge])
            ahead[edge] = moved + momentum * (moved - flow[edge])
            flow[edge] = moved
    return values


def inverse_power_steps(graph):
    """Hein and Bühler's way from the second eigenvector toward that of the 1-Laplacian."""
    values = eigenmaps(graph, 1, seed=0)[0][:, 0]
    first, second = graph.pairs.T
    step = 1 / np.bincount(graph.pairs.ravel())[graph.pairs].sum(axis=1)
    flow = np.zeros(len(step))
    lowest = np.inf
    for _ in range(POWER_STEPS):
        order = np.argsort(values)
        median = order[np.searchsorted(np.cumsum(graph.degree[order]), graph.degree.sum() / 2)]
        values = values - values[median]
        if not values.any():
            return
        ratio = graph.weight @ np.abs(values[first] - values[second])
        ratio /= graph.degree @ np.abs(values)
        yield values
        if ratio > 0.99 * lowest:
            return
        lowest = ratio
        pull = graph.degree * np.sign(values)
        pull[values == 0] = -pull.sum() / np.count_nonzero(values == 0)
        values = _least_variation(graph.pairs, graph.weight, step, ratio * pull, flow)


@dataclass(frozen=True)
class Split:
    cost: float  # what it adds to the normalised cut of the whole partition
    parts: tuple  # of nodes


def best_split(graph, members):
    """The best threshold on any of the power method's vectors."""
    best = Split(np.inf, ())
    count = len(members)
    if count < 2:
        return best
    index = np.full(graph.n_nodes, -1, np.int32)
    index[members] = np.arange(count)
    is_inside = index[graph.pairs] >= 0
    inner = is_inside.all(axis=1)
    weight = graph.weight[inner]
    part = Graph(index[graph.pairs[inner]], weight, graph.square[inner], graph.degree[members])
    outward = sum_at_nodes(graph.pairs, graph.weight * ~inner, graph.n_nodes)[members]
    for values in inverse_power_steps(part):
        order = np.argsort(values)
        low, high = np.sort(np.argsort(order)[part.pairs], axis=1).T
        cut = np.cumsum(np.bincount(low, weight, count) - np.bincount(high, weight, count))[:-1]
        volume = np.cumsum(part.degree[order])
        border = np.cumsum(outward[order])
        cost = (cut + border[:-1]) / volume[:-1]
        cost += (cut + border[-1] - border[:-1]) / (volume[-1] - volume[:-1])
        cost -= border[-1] / volume[-1]
        if cost.min() < best.cost:
            best = Split(cost.min(), tuple(np.split(members[order], [cost.argmin() + 1])))
    return best


def one_spectral_clusters(graph, most):
    """Each node's cluster, for 1 to `most` clusters, by splitting one in two each time."""
    clusters = np.zeros(graph.n_nodes, np.int32)
    splits = [best_split(graph, np.arange(graph.n_nodes))]
    yield clusters.copy()
    for new in range(1, most):
        cheapest = int(np.argmin([split.cost for split in splits]))
        parts = splits.pop(cheapest).parts
        clusters[parts[1]] = new
        splits += [best_split(graph, members) for members in parts]
        yield clusters.copy()

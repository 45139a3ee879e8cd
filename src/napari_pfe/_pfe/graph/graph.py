"""The weighted graph that the solver works on."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


@dataclass(frozen=True)
class Graph:
    """Nodes that each stand for one or more pixels.

    With W the affinity of pixel pairs, `weight` sums W and `square` sums W squared over the pairs
    between two nodes. `degree` (the paper's D) sums W over all pairs of a node's pixels, inner ones
    included. Solving on this graph is solving on pixels with a solution constant on each node.
    """

    pairs: np.ndarray  # int32, (n_edges, 2), each unordered pair once
    weight: np.ndarray
    square: np.ndarray
    degree: np.ndarray

    @property
    def n_nodes(self) -> int:
        return len(self.degree)

    def laplacian(self, weight: np.ndarray, diagonal: np.ndarray) -> sparse.csc_matrix:
        """The Laplacian with the given edge weights, plus a diagonal."""
        first, second = self.pairs.T
        nodes = np.arange(self.n_nodes, dtype=np.int32)
        total = diagonal + sum_at_nodes(self.pairs, weight, self.n_nodes)
        rows = np.r_[first, second, nodes]
        columns = np.r_[second, first, nodes]
        entries = np.r_[-weight, -weight, total]
        return sparse.csc_matrix((entries, (rows, columns)), shape=(self.n_nodes, self.n_nodes))


def sum_at_nodes(pairs: np.ndarray, values: np.ndarray, n_nodes: int) -> np.ndarray:
    """For each node, the sum of the values of its edges."""
    return np.bincount(pairs[:, 0], values, n_nodes) + np.bincount(pairs[:, 1], values, n_nodes)


def positive_degree(degree: np.ndarray) -> np.ndarray:
    """Give isolated nodes the smallest degree there is, so that the system stays definite."""
    linked = degree > 0
    return np.where(linked, degree, degree[linked].min() if linked.any() else 1.0)


def components(pairs: np.ndarray, n_nodes: int) -> np.ndarray:
    """The connected component of each node, numbered from 0 in the order of their first nodes."""
    links = sparse.coo_matrix((np.ones(len(pairs), bool), tuple(pairs.T)), (n_nodes, n_nodes))
    return np.asarray(connected_components(links, directed=False)[1], np.int32)

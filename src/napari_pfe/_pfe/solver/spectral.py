"""Laplacian Eigenmaps and k-means, of which weighted spectral clustering is made."""

import warnings
from functools import cache

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh
from threadpoolctl import ThreadpoolController

from napari_pfe._pfe.graph.graph import Graph
from napari_pfe._pfe.solver.factor import factorise

_SHIFT = 1e-6  # makes the Laplacian definite; well below the eigenvalues that tell regions apart
_LARGEST_DENSE = 200  # nodes; so few need no iterative solver
_NODES_PER_VECTOR = 3  # ARPACK needs a space well larger than the number of vectors wanted
_BEYOND_SPECTRUM = 3  # a normalised Laplacian's eigenvalues are at most 2
# The vectors are only clustered, so rough ones do.
_TOLERANCE = 1e-4  # relative, of the eigenvalues
_MOST_RESTARTS = 100


def eigenmaps(graph: Graph, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The smoothest non-constant solutions of L y = mu D y, and their mu. At most `count`."""
    n_nodes = graph.n_nodes
    count = min(count, graph.n_nodes - 1)
    root = np.sqrt(graph.degree)
    constant = root / np.linalg.norm(root)
    matrix = graph.laplacian(graph.weight, _SHIFT * graph.degree)
    if n_nodes <= max(_LARGEST_DENSE, _NODES_PER_VECTOR * count):
        dense = matrix.toarray() / np.outer(root, root)
        dense += _BEYOND_SPECTRUM * np.outer(constant, constant)  # sorts the constant one last
        eigenvalues, vectors = eigh(dense)
        return vectors[:, :count] / root[:, None], eigenvalues[:count]
    solve = factorise(matrix)

    def inverse(vector: np.ndarray) -> np.ndarray:
        solved = root * solve(root * (vector - constant * (constant @ vector)))
        return np.asarray(solved - constant * (constant @ solved))

    operator = LinearOperator((n_nodes, n_nodes), inverse, dtype=float)
    first = np.random.default_rng(seed).standard_normal(n_nodes)
    try:
        inverted, vectors = eigsh(operator, count, v0=first, tol=_TOLERANCE, maxiter=_MOST_RESTARTS)
    except ArpackNoConvergence as partial:  # many equal eigenvalues; those found will do
        inverted = partial.eigenvalues
        vectors = partial.eigenvectors
    vectors = vectors[:, ::-1] / root[:, None]
    # An eigenvector's sign is chance, so make each one's largest entry positive.
    largest = np.abs(vectors).argmax(axis=0)
    signs = np.sign(vectors[largest, np.arange(vectors.shape[1])])
    return vectors * signs, 1 / inverted[::-1]


def weighted_eigenmaps(graph: Graph, count: int, seed: int) -> np.ndarray:
    """Eigenmaps divided by the roots of their eigenvalues."""
    vectors, eigenvalues = eigenmaps(graph, count, seed)
    return np.asarray(vectors / np.sqrt(np.maximum(eigenvalues, _SHIFT)))


@cache
def _openmp() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="openmp")


def kmeans(
    points: np.ndarray, weights: np.ndarray, k: int, seed: int, tries: int = 1
) -> np.ndarray:
    """Each point's cluster, from 0. There are fewer than `k` if so few points differ."""
    from sklearn.cluster import KMeans  # slow to import

    k = min(k, len(points))
    if k < 2 or points.size == 0:
        return np.zeros(len(points), np.int32)
    # OpenMP threads add up in an order of their own, which would change the labels.
    with _openmp().limit(limits=1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Number of distinct clusters")
        model = KMeans(k, n_init=tries, random_state=seed)
        return np.asarray(model.fit(points, sample_weight=weights).labels_, np.int32)


def spectral_clusters(graph: Graph, k: int, n_vectors: int, seed: int) -> np.ndarray:
    """Weighted spectral clustering (WSC)."""
    return kmeans(weighted_eigenmaps(graph, n_vectors, seed), graph.degree, k, seed)

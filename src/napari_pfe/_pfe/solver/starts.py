"""The paper's five initialisations, from the colours of a graph's nodes."""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

from napari_pfe._pfe.graph.graph import Graph
from napari_pfe._pfe.solver.spectral import spectral_clusters

_RIDGE = 1e-3  # added to the variances of colours in [0, 1], so that a plain cluster has some
_MOST_BITS = 6  # more clusters than 2 to this power would be too small to fit
_SAMPLE = 1500  # colours to cluster; Ward's linkage costs the square of this
_EIGENVECTORS = 8  # for the WSC start; the authors take 16


def cluster_count(n_channels: int) -> int:
    return int(2 ** min(n_channels, _MOST_BITS))


def encode(membership: np.ndarray, n_channels: int, seed: int) -> np.ndarray:
    """Channel i sums the membership of the clusters whose index has bit i clear.

    Where there are too few clusters for that bit, it sums a random half of them.
    """
    count = membership.shape[1]
    codes = np.random.default_rng(seed).integers(2, size=(count, n_channels))
    bits = min(n_channels, (count - 1).bit_length())
    index_bits = (np.arange(count)[:, None] >> np.arange(bits)) & 1
    codes[:, :bits] = 1 - index_bits
    return np.asarray(membership @ codes)


def spectral_start(graph: Graph, n_channels: int, seed: int) -> np.ndarray:
    """The WSC start of a graph without colours: a node belongs wholly to its cluster."""
    clusters = _wsc(graph, n_channels, seed)
    membership = clusters[:, None] == np.unique(clusters)
    return encode(membership, n_channels, seed).astype(float)


def _wsc(graph: Graph, n_channels: int, seed: int) -> np.ndarray:
    return spectral_clusters(graph, cluster_count(n_channels), max(_EIGENVECTORS, n_channels), seed)


def _posteriors(
    colours: np.ndarray, members: np.ndarray, weights: np.ndarray, clusters: np.ndarray
) -> np.ndarray:
    """Fit a Gaussian to each cluster of `members`; each colour's posteriors, dark to bright."""
    fits = []
    for cluster in np.unique(clusters):
        own = members[clusters == cluster]
        share = weights[clusters == cluster]
        mean = share @ own / share.sum()
        covariance = ((own - mean).T * share) @ (own - mean) / share.sum()
        covariance += _RIDGE * np.eye(len(mean))
        deviation = colours - mean
        distance = ((deviation @ np.linalg.inv(covariance)) * deviation).sum(axis=1)
        log_density = -0.5 * (distance + np.linalg.slogdet(covariance).logabsdet)
        fits.append((mean.sum(), log_density))
    fits.sort(key=lambda fit: fit[0])  # the numbering of clusters is chance; their order is not
    log_densities = np.stack([log_density for _, log_density in fits], axis=1)
    return np.asarray(softmax(log_densities, axis=1))


def _colour_clusters(init: str, colours: np.ndarray, count: int, seed: int) -> np.ndarray:
    count = min(count, len(np.unique(colours, axis=0)))
    if count < 2:
        return np.zeros(len(colours), int)
    if init == "hierarchical":
        from scipy.cluster.hierarchy import fcluster, ward

        return np.asarray(fcluster(ward(colours), count, "maxclust"))
    from sklearn.mixture import GaussianMixture  # slow to import

    model = GaussianMixture(count, reg_covar=_RIDGE, init_params="k-means++", random_state=seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Best performing initialization did not converge")
        return np.asarray(model.fit_predict(colours))


def _factor_choices(n_colours: int) -> Iterator[tuple[int, ...]]:
    """Without end: the sets of several colours, then single colours, then those with repeats."""
    colours = range(n_colours)
    for count in range(2, n_colours + 1):
        yield from itertools.combinations(colours, count)
    yield from itertools.combinations(colours, 1)
    for count in itertools.count(2):
        for factors in itertools.combinations_with_replacement(colours, count):
            if len(set(factors)) < count:
                yield factors


def _colour_products(colours: np.ndarray, n_channels: int) -> np.ndarray:
    """RG, RB, GB and RGB; with other numbers of colours, products and then powers alike."""
    chosen = itertools.islice(_factor_choices(colours.shape[1]), n_channels)
    return np.stack([colours[:, factors].prod(axis=1) for factors in chosen], axis=1)


def image_start(
    init: str, graph: Graph, colours: np.ndarray, sizes: np.ndarray, n_channels: int, seed: int
) -> np.ndarray:
    """Initial channels for nodes of these colours and pixel counts. "wsc" clusters `graph`."""
    random = np.random.default_rng(seed)
    if init == "random":
        return random.random((len(colours), n_channels))
    if init == "colour":
        return _colour_products(colours, n_channels)
    if init == "wsc":
        membership = _posteriors(colours, colours, sizes, _wsc(graph, n_channels, seed))
    else:
        sample = colours[random.choice(len(colours), _SAMPLE, p=sizes / sizes.sum())]
        clusters = _colour_clusters(init, sample, cluster_count(n_channels), seed)
        membership = _posteriors(colours, sample, np.ones(_SAMPLE), clusters)
    return encode(membership, n_channels, seed)

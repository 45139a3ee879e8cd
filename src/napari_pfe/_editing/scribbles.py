"""Classes for the whole image from a few strokes."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import softmax

from napari_pfe._editing.boxes import as_labels
from napari_pfe._editing.node_features import NodeFeatures, node_features
from napari_pfe._image.layout import Layout
from napari_pfe._pfe.solver.bregman import flattening, solve
from napari_pfe._runtime.threads import one_blas_thread
from napari_pfe._segmentation.embedding import Embedding, solved_of

_MOST_CLASSES = 255
_MOST_EXAMPLES = 2000  # nodes that the forest learns from; bounds its time
# Empirical values, chosen on the sets of benchmarks/corrections.py.
_TREES = 24
_FEATURES_PER_SPLIT = 2
# A few strokes give a covariance that deserves little trust, so ...
_SHRINKAGE = 0.5  # ... this is added to each feature's variance ...
_TEMPERATURE = 2.5  # ... and the log odds are divided by this
_SELF_TRAINING_ROUNDS = 2
_CONFIDENT = 0.6  # the probability above which a prediction becomes an example
_STROKE_SHARE = 0.3  # of each class's examples while it learns from its own predictions
_FLATTENING = flattening(fidelity=0.15, steps=20, sweeps=2)
_STROKE_FIDELITY = 20  # the extra hold on a marked node, in multiples of the fidelity


def _discriminant(features: np.ndarray, examples: np.ndarray) -> np.ndarray:
    """Linear discriminant probabilities. Each column of `examples` weighs the nodes of a class."""
    examples = (examples / examples.sum(axis=0)).astype(np.float32)
    means = examples.T @ features
    n_classes = examples.shape[1]
    scatter = (features.T * examples.sum(axis=1)) @ features - means.T @ means
    weights = np.linalg.solve(scatter / n_classes + _SHRINKAGE * np.eye(len(scatter)), means.T)
    scores = features @ weights.astype(np.float32) - 0.5 * (means.T * weights).sum(axis=0)
    return softmax(scores / _TEMPERATURE, axis=1)


def _forest(features: np.ndarray, examples: np.ndarray, seed: int) -> np.ndarray:
    from sklearn.ensemble import ExtraTreesClassifier  # slow to import

    shares = examples / examples.sum(axis=0)
    chosen = []
    for column in examples.T:
        nodes = np.flatnonzero(column)
        step = 1 + len(nodes) * examples.shape[1] // _MOST_EXAMPLES
        chosen.append(nodes[::step])
    nodes = np.concatenate(chosen)
    classes = np.repeat(range(len(chosen)), [len(of_class) for of_class in chosen])
    weights = shares[nodes, classes]
    weights = weights / np.bincount(classes, weights)[classes]  # each class weighs the same
    forest = ExtraTreesClassifier(_TREES, max_features=_FEATURES_PER_SPLIT, random_state=seed)
    return forest.fit(features[nodes], classes, weights).predict_proba(features)


def _classify(known: NodeFeatures, strokes: np.ndarray, seed: int) -> np.ndarray:
    """Each node's class, from the number of its pixels that each class's strokes cover."""
    features = known.features
    area = known.graph.degree
    # Trees follow classes with several looks; the linear model carries on beyond the examples.
    chance = (_forest(features, strokes, seed) + _discriminant(features, strokes)) / 2
    for _ in range(_SELF_TRAINING_ROUNDS):
        sure = chance**2 * (chance > _CONFIDENT) * area[:, None]
        sure /= np.maximum(sure.sum(axis=0), 1e-30)
        examples = (1 - _STROKE_SHARE) * sure + _STROKE_SHARE * strokes / strokes.sum(axis=0)
        chance = (chance + _discriminant(features, examples)) / 2
    marked = strokes.any(axis=1)
    chance[marked] = strokes[marked] / strokes[marked].sum(axis=1, keepdims=True)
    graph = replace(known.graph, degree=area * (1 + _STROKE_FIDELITY * marked))
    return solve(graph, chance, _FLATTENING).values.argmax(axis=1)


def propagate(embedding: Embedding, scribbles: Any) -> np.ndarray:
    """Give every pixel one of the scribbles' values, by its look and its neighbours.

    Parameters
    ----------
    embedding : Embedding
        The image's embedding, from `embed` with any preset.
    scribbles : integer array of the spatial shape
        One value for each class, and 0 where unmarked. Marked pixels keep their value.

    Returns
    -------
    classes : int32 array of the spatial shape
        One of the scribbles' values for each pixel; 0 where masked.

    Examples
    --------
    >>> from napari_pfe import embed
    >>> image = np.zeros((40, 60))
    >>> image[:, 30:] = 1
    >>> scribbles = np.zeros(image.shape, int)
    >>> scribbles[20, 5:15] = 1
    >>> scribbles[20, 45:55] = 2
    >>> propagate(embed(image), scribbles)[0, [10, 50]].tolist()
    [1, 2]
    """
    solved = solved_of(embedding)
    layout = Layout(channel_axis=None, n_channels=1, shape=solved.shape)
    given = as_labels(layout.matching("scribbles", scribbles), "scribbles")
    flat = given.reshape(-1)
    marked = np.flatnonzero(flat)
    if len(marked) and not 0 < flat[marked].min() <= flat[marked].max() < 2**31:
        raise ValueError("scribbles must hold positive 32-bit values, and 0 where unmarked.")
    usable = marked[solved.superpixels.nodes.reshape(-1)[marked] >= 0]
    values, classes = np.unique(flat[usable].astype(np.int32), return_inverse=True)
    if len(values) == 0:
        raise ValueError("scribbles marks no pixel of the image. Paint a stroke for each class.")
    if len(values) > _MOST_CLASSES:
        raise ValueError(f"scribbles has {len(values)} classes. Use at most {_MOST_CLASSES}.")
    with one_blas_thread:
        known = node_features(solved)
        keys = known.nodes.nodes.reshape(-1)[usable].astype(np.int64) * len(values) + classes
        strokes = np.bincount(keys, minlength=known.nodes.n_nodes * len(values))
        chosen = _classify(known, strokes.reshape(-1, len(values)), solved.settings.seed)
    labels = known.nodes.paint(values[chosen])
    labels.reshape(-1)[marked] = flat[marked]
    return labels.reshape(solved.shape)

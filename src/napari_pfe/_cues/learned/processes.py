"""Keeping thin processes on their cell. At a root, the outline narrows as between objects."""

import numpy as np

from napari_pfe._cues.learned.pieces import PARTING_STRENGTH
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._pfe.graph.arcs import Arcs
from napari_pfe._pfe.graph.graph import sum_at_nodes
from napari_pfe._pfe.graph.linkage import average_linkage

_THINNER = 0.5  # a process's width, over that of its cell
_SLENDER = 9.0  # its area over its width squared, which is about 5 for a disc
_ROOT_STRENGTH = 0.9 * PARTING_STRENGTH  # so a little more granularity still cuts it off


def _roots(contacts: Arcs, areas: np.ndarray, outlines: np.ndarray) -> np.ndarray:
    """The indices of the `contacts` at which a thin, long object leaves a far wider one.

    Each process has one root: its weakest such contact. Areas and outlines are in pixels.
    """
    widths = 2 * areas / np.maximum(outlines, 1)
    first, second = contacts.pairs.T
    thin = np.where(widths[first] < widths[second], first, second)
    wide = first + second - thin
    is_root = widths[thin] < _THINNER * widths[wide]
    is_root &= areas[thin] > _SLENDER * widths[thin] ** 2
    is_root &= contacts.length < outlines[thin] / 4  # it touches with its end, not its side
    roots = np.flatnonzero(is_root)
    weakest_first = roots[np.argsort(contacts.strength[roots], kind="stable")]
    return weakest_first[np.unique(thin[weakest_first], return_index=True)[1]]


def with_processes_attached(arcs: Arcs, solved: SolvedImage, leaf_of: np.ndarray) -> Arcs:
    """The `arcs` between leaves, too weak at each root to part it at the default level.

    `leaf_of` gives each superpixel's leaf, and -1 for the background.
    """
    if len(solved.image.shape) != 2:
        return arcs
    object_of = average_linkage(arcs, leaf_of.max() + 1).groups(PARTING_STRENGTH)
    n_objects = object_of.max() + 1
    owners = np.append(object_of, n_objects)[leaf_of]  # the background comes last
    around, _ = solved.arcs.between(owners)
    contacts, contact_of = arcs.between(object_of)
    roots = _roots(
        contacts,
        areas=np.bincount(owners, solved.superpixels.sizes, n_objects + 1),
        outlines=sum_at_nodes(around.pairs, around.length, n_objects + 1),
    )
    at_root = np.isin(contact_of, roots)
    return arcs.with_strength(np.where(at_root, _ROOT_STRENGTH, arcs.strength))

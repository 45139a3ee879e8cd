"""True lengths: along an object's skeleton, and between calipers."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from scipy.sparse import csgraph
from scipy.spatial import ConvexHull, KDTree
from scipy.spatial.distance import pdist
from skimage.morphology import skeletonize

from napari_pfe._labels.cleaning import compacted
from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.measuring.runs import Runs

_NEIGHBOURING = 1.8  # pixels; the corners of a cube are nearer, and the next but one is not
_CHORD = 5  # pixels of the skeleton; shorter chords follow its staircase, and add length
_RAY_STEP = 0.1  # pixels


def _masks(labels: np.ndarray) -> Iterator[np.ndarray]:
    """Each object in its box, by rising id."""
    numbers = compacted(labels)[0]
    for number, box in enumerate(ndimage.find_objects(numbers), 1):
        if box is not None:
            yield numbers[box] == number


def _with_square_pixels(mask: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The mask at its finest spacing, with a margin."""
    padded = np.pad(mask, 1).astype(np.float32)
    zoom = spacing / spacing.min()
    shape = np.ceil(padded.shape * zoom).astype(int)
    return ndimage.affine_transform(padded, 1 / zoom, output_shape=tuple(shape), order=1) >= 0.5


def _longest_path(points: np.ndarray) -> np.ndarray:
    """The points of a skeleton from one end to the farthest other. A loop is cut open."""
    tree = KDTree(points)
    links = csgraph.minimum_spanning_tree(tree.sparse_distance_matrix(tree, _NEIGHBOURING))
    pieces = csgraph.connected_components(links, directed=False)[1]
    end = np.argmax(pieces == np.bincount(pieces).argmax())
    for _ in range(2):
        distances, previous = csgraph.dijkstra(
            links, directed=False, indices=end, return_predecessors=True
        )
        end = np.argmax(np.where(np.isfinite(distances), distances, -1))
    path = [end]
    while previous[path[-1]] >= 0:
        path.append(previous[path[-1]])
    return np.asarray(points[path])


def _to_the_outline(mask: np.ndarray, start: np.ndarray, direction: np.ndarray) -> float:
    """How far a ray goes before it leaves the mask."""
    distances = np.arange(_RAY_STEP / 2, np.linalg.norm(mask.shape), _RAY_STEP)
    ray = start[:, None] + np.outer(direction / np.linalg.norm(direction), distances)
    return _RAY_STEP * float(np.argmin(ndimage.map_coordinates(mask, ray, order=0)))


def _length(mask: np.ndarray) -> float:
    """In pixels, from tip to tip."""
    skeleton = np.argwhere(skeletonize(mask))
    path = _longest_path(skeleton) if len(skeleton) else skeleton
    # A skeleton's ends veer into corners, so each is cut by the radius and continued straight.
    radius = round(ndimage.distance_transform_edt(mask)[tuple(path.T)].max(initial=0))
    path = path[radius : len(path) - radius]
    if len(path) <= _CHORD:  # a stout object is measured along its major axis
        pixels = np.argwhere(mask)
        centred = pixels - pixels.mean(axis=0)
        major_axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
        return float(np.ptp(centred @ major_axis) + 1)
    corners = path[np.linspace(0, len(path) - 1, len(path) // _CHORD + 1).round().astype(int)]
    chords = np.diff(corners, axis=0)
    tips = _to_the_outline(mask, corners[0], -chords[0])
    tips += _to_the_outline(mask, corners[-1], chords[-1])
    return float(np.linalg.norm(chords, axis=1).sum() + tips)


def length_columns(labels: np.ndarray, spacing: np.ndarray) -> Table:
    """The length, and the width of an even band or round tube of that length and size."""
    rows = [(_length(_with_square_pixels(mask, spacing)), mask.sum()) for mask in _masks(labels)]
    steps, pixels = np.reshape(rows, (-1, 2)).T
    length = steps * spacing.min()
    section = pixels * spacing.prod() / length
    return {
        "length": length,
        "width": section if labels.ndim == 2 else np.sqrt(4 * section / np.pi),
    }


def feret_columns(labels: np.ndarray, spacing: np.ndarray) -> Table:
    """The widest and narrowest extent of the hull around the middles of the pixels' sides."""
    runs = Runs.of(labels)
    ends = np.stack([runs.coordinates.T, runs.last_coordinates.T], axis=1)
    to_the_sides = np.vstack([np.eye(labels.ndim), -np.eye(labels.ndim)]) / 2
    widest = []
    narrowest = []
    for start, stop in itertools.pairwise(runs.bounds):
        outline = (ends[start:stop, :, None] + to_the_sides).reshape(-1, labels.ndim) * spacing
        hull = ConvexHull(outline)
        corners = outline[hull.vertices]
        widest.append(pdist(corners).max())
        narrowest.append(np.ptp(corners @ hull.equations[:, :-1].T, axis=0).min())
    return {"feret_max": np.array(widest), "feret_min": np.array(narrowest)}

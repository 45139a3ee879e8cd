"""The presets "objects" and "membranes" beside tuned classical peers."""

import itertools
from functools import partial

import numpy as np
from panel import BY_RAND_ERROR, PRESETS, score
from scipy import ndimage
from skimage import feature, filters, segmentation

import napari_pfe as pfe
from napari_pfe._pfe.graph.arcs import measure_arcs
from napari_pfe._pfe.graph.linkage import average_linkage
from napari_pfe._pfe.graph.partition import Partition

from datasets import command_line, each, header, micrographs, row

SETS = ("nuclei_dsb2018", "ovule_nuclei_3d", *BY_RAND_ERROR)


def threshold_peers(image, size):
    """Background subtraction, a threshold and a distance watershed. `size` is in pixels."""
    smooth = ndimage.gaussian_filter(image.astype(np.float32), size / 16)
    flat = smooth - ndimage.grey_opening(smooth, (2.5 * size).astype(int))
    for threshold in (filters.threshold_otsu, filters.threshold_li):
        foreground = flat > threshold(flat)
        depth = ndimage.distance_transform_edt(foreground, sampling=1 / size)
        depth = ndimage.gaussian_filter(depth, size / 12)
        for apart in (0.4, 0.6, 0.8):
            window = np.ones((apart * size).astype(int) | 1)
            peaks = feature.peak_local_max(
                depth, footprint=window, threshold_abs=0.1, exclude_border=False
            )
            markers = np.zeros(image.shape, int)
            markers[tuple(peaks.T)] = np.arange(1, len(peaks) + 1)
            yield segmentation.watershed(-depth, markers, mask=foreground)


def watershed_peers(image, size, dark):
    """A watershed of a difference of Gaussians, merged by mean boundary strength."""
    walls = image.astype(np.float32) * (-1 if dark else 1)
    for fine, wide in itertools.product((1 / 20, 1 / 12), (0.5, 2)):
        ridges = filters.difference_of_gaussians(walls, size * fine, size * wide)
        basins = segmentation.watershed(ridges).astype(np.int32)
        partition = Partition(basins - 1, int(basins.max()))
        arcs = measure_arcs(partition, ridges / ridges.std(), 1 / size)
        tree = average_linkage(arcs, partition.n_nodes)
        for height in np.linspace(-1, 1.5, 21):
            yield partition.paint(tree.groups(height) + 1)


def degraded(image, noise, shading):
    """Light that falls off across the field, plus a glow and noise, relative to the contrast."""
    contrast = np.percentile(image, 99.5) - np.median(image)
    ramp = np.linspace(0, 1, image.shape[-1])
    lit = image * (1 - shading * ramp) + contrast * shading * ramp[::-1] ** 2
    return lit + np.random.default_rng(0).normal(0, noise * contrast, image.shape)


def measure(name, micrograph, noise=0, shading=0):
    """The scores of each cue, and of the peer at each of its settings."""
    preset = PRESETS[name]
    image = degraded(micrograph.image, noise, shading) if noise or shading else micrograph.image
    size = micrograph.diameter / np.array(micrograph.spacing)
    given = {"object_size": micrograph.diameter, "spacing": micrograph.spacing}
    peers = threshold_peers(image, size)
    if preset == "membranes":
        peers = watershed_peers(image, size, dark=name != "ovule_cells_3d")
    ours = [pfe.segment(image, preset, cue=cue, **given) for cue in ("learned", "classic")]
    truth = micrograph.truth
    return [score(name, labels, truth) for labels in itertools.chain(ours, peers)]


def report(title, name, data, **damage):
    scores = np.mean(each(partial(measure, name, **damage), micrographs(data, name)), axis=0)
    if name in BY_RAND_ERROR:
        row(title, "Rand error", *scores[:2], scores[2:].min())
    else:
        row(title, "F1", *scores[:2], scores[2:].max())


COLUMNS = ("Score", "Learned", "Classic", "Tuned peer")


def quality(data):
    header("Size given", *COLUMNS)
    for name in SETS:
        report(name, name, data)


def robustness(data):
    header("nuclei_dsb2018 with", *COLUMNS)
    for noise in (0.15, 0.4):
        report(f"noise {noise} and shading", "nuclei_dsb2018", data, noise=noise, shading=0.7)


if __name__ == "__main__":
    folder, chosen = command_line(__doc__, quality, robustness)
    for part in chosen:
        part(folder)

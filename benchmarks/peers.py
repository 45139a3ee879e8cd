"""The presets "objects" and "membranes" beside tuned classical peers."""

import itertools
import resource
import time
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage
from skimage import feature, filters, segmentation
from skimage.metrics import adapted_rand_error

import napari_pfe as pfe
from napari_pfe._graph.arcs import measure_arcs
from napari_pfe._graph.linkage import average_linkage
from napari_pfe._graph.partition import Partition
from napari_pfe._image.blobs import blob_cue
from napari_pfe._presets import membranes

from datasets import command_line, each, header, micrographs, row

SETS = {
    "nuclei_dsb2018": "objects",
    "ovule_nuclei_3d": "objects",
    "em_isbi2012": "membranes",
    "membrane_cornea": "membranes",
    "ovule_cells_3d": "membranes",
}
LEVELS = np.linspace(0.3, 0.7, 17)


def score(preset, labels, truth):
    if preset == "objects":
        return pfe.metrics.object_f1(labels, truth)
    return float(adapted_rand_error(truth, labels, ignore_labels=(0,))[0])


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


def without_embedding(embedding):
    """Labels at each level, from the same pipeline with the solver's part left out."""
    solved = embedding._solved
    if solved.settings.preset == "objects":
        picture = solved.picture
        cue = blob_cue(
            picture.brightness(), solved.size, picture.spacing, solved.calibration.signal
        )
        tree = pfe.hierarchy(pfe.Embedding(replace(solved, pixel_values=cue.cue[None])))
    else:
        share, membranes._JUMP_SHARE = membranes._JUMP_SHARE, 0
        tree = pfe.hierarchy(embedding)
        membranes._JUMP_SHARE = share
    return [tree.cut(level) for level in LEVELS]


def degraded(image, noise, shading):
    """Light that falls off across the field, plus a glow and noise, relative to the contrast."""
    contrast = np.percentile(image, 99.5) - np.median(image)
    ramp = np.linspace(0, 1, image.shape[-1])
    lit = image * (1 - shading * ramp) + contrast * shading * ramp[::-1] ** 2
    return lit + np.random.default_rng(0).normal(0, noise * contrast, image.shape)


def measure(name, micrograph, noise=0, shading=0):
    preset, truth, spacing = SETS[name], micrograph.truth, micrograph.spacing
    image = degraded(micrograph.image, noise, shading) if noise or shading else micrograph.image
    size = micrograph.diameter / np.array(spacing)
    embedding = pfe.embed(image, preset, object_size=micrograph.diameter, spacing=spacing)
    peers = threshold_peers(image, size)
    if preset == "membranes":
        peers = watershed_peers(image, size, dark=name != "ovule_cells_3d")
    candidates = {
        "ours": [pfe.hierarchy(embedding).cut()],
        "estimated": [pfe.segment(image, preset, spacing=spacing)],
        "bare": without_embedding(embedding),
        "peer": peers,
    }
    return {key: [score(preset, c, truth) for c in found] for key, found in candidates.items()}


def report(title, name, data, **damage):
    results = each(partial(measure, name, **damage), micrographs(data, name))
    objects = SETS[name] == "objects"
    best = np.max if objects else np.min
    cells = [float(best(np.mean([r[key] for r in results], axis=0))) for key in results[0]]
    row(title, "F1" if objects else "Rand error", *cells)


COLUMNS = "Score", "Ours", "Size estimated", "No embedding", "Tuned peer"


def quality(data):
    header("Set", *COLUMNS)
    for name in SETS:
        report(name, name, data)


def robustness(data):
    header("nuclei_dsb2018 with", *COLUMNS)
    for noise, shading in ((0.15, 0.7), (0.4, 0.7)):
        report(
            f"noise {noise}, shading {shading}",
            "nuclei_dsb2018",
            data,
            noise=noise,
            shading=shading,
        )


def stack(data):
    header("64 x 512 x 512, size estimated", "Seconds", "Peak of the process so far, GB")
    for name, preset in (
        ("ovule_nuclei_3d", "objects"),
        ("ovule_cells_3d", "membranes"),
        ("ovule_nuclei_3d", "regions"),
    ):
        source = micrographs(data, name)[0]
        volume = np.pad(source.image, [(0, 512)] * 3, mode="reflect")[:64, :512, :512].copy()
        pfe.segment(source.image, preset, spacing=source.spacing)
        start = time.perf_counter()
        pfe.segment(volume, preset, spacing=source.spacing)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        row(preset, f"{time.perf_counter() - start:.1f}", f"{peak:.2f}")


if __name__ == "__main__":
    folder, chosen = command_line(__doc__, quality, robustness, stack)
    for part in chosen:
        part(folder)

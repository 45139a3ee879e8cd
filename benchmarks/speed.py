"""Time, memory and covering beside the plain transcription and scikit-image; stages; scaling."""

import hashlib
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh
from skimage import graph, segmentation

import napari_pfe as pfe
from napari_pfe._cues.stages import blank_embedding
from napari_pfe._image.limits import needed_memory
from napari_pfe._pfe.solver import starts
from napari_pfe._pfe.solver.spectral import kmeans
from napari_pfe._runtime.progress import silent
from napari_pfe._segmentation.pipeline import prepare
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings

from datasets import command_line, header, in_new_process, micrographs, mirrored, photographs, row

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import pictures
import transcription

PHOTOGRAPHS = 3


def transcribed(image):
    """The default's job with the paper's steps on pixels. Only the cue and the tree are ours."""
    from sksparse.cholmod import cholesky

    source = Source.of(image, "auto")
    prepared = prepare(source, Settings())
    problem = source.cue(Settings()).build_problem(prepared, silent)
    affinity = transcription.intervening_contour(
        problem.boundary, problem.softness, prepared.settings.radius
    )
    degree = sparse.diags(np.asarray(affinity.sum(axis=1)).ravel())
    inverse = LinearOperator(affinity.shape, cholesky(((1 + 1e-6) * degree - affinity).tocsc()))
    eigenvalues, vectors = eigsh(degree - affinity, 9, degree, sigma=-1e-6, OPinv=inverse, tol=1e-4)
    clusters = kmeans(
        vectors[:, 1:] / np.sqrt(eigenvalues[1:] + 1e-6), degree.diagonal(), 16, seed=0
    )
    colours = prepared.image.channels.reshape(3, -1).T
    start = starts.encode(
        starts._posteriors(colours, colours, np.ones(len(colours)), clusters), 4, 0
    )
    unit = np.sqrt(affinity.sum())
    values = transcription.pfe(
        affinity, start, lam=25 * unit, r1=0.3 * unit, r2=0.006 * unit, factorise=cholesky
    )[0]
    means = np.stack([problem.superpixels.mean(channel) for channel in values.T], axis=1)
    blank = blank_embedding(prepared, problem.superpixels, problem.arcs)
    return pfe.hierarchy(pfe.Embedding(replace(blank, values=means))).cut()


def normalised_cut(image):
    superpixels = segmentation.slic(image, 400, compactness=30)
    return graph.cut_normalized(
        superpixels, graph.rag_mean_color(image, superpixels, mode="similarity"), rng=0
    )


METHODS = {
    "felzenszwalb (the yardstick)": lambda image: segmentation.felzenszwalb(image, scale=300),
    "segment(image)": pfe.segment,
    "exact=True": lambda image: pfe.segment(image, exact=True),
    "Plain transcription, CHOLMOD": transcribed,
    "slic": segmentation.slic,
    "slic with cut_normalized": normalised_cut,
}


def seconds_of(function, *given, repeats=5):
    """The best of several runs, or a single one if it is slow; and the result."""
    times = []
    while len(times) < repeats and (sum(times) < 4 or max(times) < 5):
        start = time.perf_counter()
        result = function(*given)
        times.append(time.perf_counter() - start)
    return min(times), result


def measure_method(name, data):
    images = photographs(Path(data), "val")[:PHOTOGRAPHS]
    METHODS[name](images[0].image[:80, :80])
    runs = [seconds_of(METHODS[name], each.image) for each in images]
    covering = [
        pfe.metrics.covering(labels, each.truths)
        for (_, labels), each in zip(runs, images, strict=True)
    ]
    return np.mean([seconds for seconds, _ in runs]), np.mean(covering)


def methods(data):
    header("Method", "Seconds", "Yardsticks", "Peak MB of the process", "Covering")
    yardstick = None
    for name in METHODS:
        (seconds, covering), peak = in_new_process(
            f"import speed; result = speed.measure_method({name!r}, {str(data)!r})"
        )
        yardstick = yardstick or seconds
        row(name, seconds, f"{seconds / yardstick:.2f}", round(1000 * peak), covering)


def stages(data):
    header("Stage of segment(image)", "Milliseconds")
    images, spent, yardstick = [each.image for each in photographs(data, "val")[:20]], Counter(), 0
    pfe.segment(images[0])
    for image in images:
        marks = []
        pfe.segment(
            image, progress=lambda _, stage, marks=marks: marks.append((stage, time.perf_counter()))
        )
        for (stage, start), (_, end) in pairwise(marks):
            spent[stage] += 1000 * (end - start) / len(images)
        yardstick += (
            1000 * seconds_of(segmentation.felzenszwalb, image, 300, repeats=1)[0] / len(images)
        )
    for stage, milliseconds in [
        *spent.items(),
        ("All", spent.total()),
        ("felzenszwalb", yardstick),
    ]:
        row(stage, round(milliseconds))


def example(data, preset):
    if preset == "regions":
        return photographs(data, "val")[0].image
    return micrographs(data, "nuclei_dsb2018" if preset == "objects" else "em_isbi2012")[1].image


def measure_size(data, preset, side):
    image = mirrored(example(Path(data), preset), side)
    pfe.segment(image[:200, :200], preset)
    seconds, labels = seconds_of(pfe.segment, image, preset)
    return seconds, hashlib.sha256(labels).hexdigest()


def scaling(data):
    header(
        "Preset",
        "512², s",
        "2048², s",
        "Ratio",
        "Bytes a pixel",
        "2048² on one core, s",
        "Speed-up",
        "Same labels",
    )
    for preset in ("regions", "objects", "membranes"):
        code = f"import speed; result = speed.measure_size({str(data)!r}, {preset!r}, {{}})"
        ((small, _), low), ((large, labels), high) = (
            in_new_process(code.format(side)) for side in (512, 2048)
        )
        serial, serial_labels = in_new_process(code.format(2048), cores=1)[0]
        per_pixel = round(1e9 * (high - low) / (2048**2 - 512**2))
        row(
            preset,
            f"{small:.2f}",
            f"{large:.2f}",
            f"{large / small:.1f}",
            per_pixel,
            f"{serial:.2f}",
            f"{serial / large:.2f}",
            labels == serial_labels,
        )


MEMORY_CASES = (  # the preset, the shape, and the object size
    ("objects", (768, 768), 24),
    ("objects", (1536, 1536), 24),
    ("objects", (1024, 1024), 7),
    ("objects", (48, 96, 96), 20),
    ("objects", (64, 160, 160), 20),
    ("membranes", (768, 768), 27),
    ("membranes", (1536, 1536), 27),
    ("membranes", (1024, 1024), 11),
)
PEAK_OF_A_RUN = """
import numpy as np, psutil, napari_pfe as pfe
image = np.load({path!r})
settings = dict(preset={preset!r}, object_size={size}, channel_axis=0, cue="learned")
pfe.segment(image[..., :32, :32], **settings)
result = psutil.Process().memory_info().rss / 1e9
pfe.segment(image, **settings)
"""


def drawn(preset, shape, size):
    """Balls of this diameter, or the walls between cells of about that."""
    pitch = 2 * size if preset == "objects" else size
    centres = pictures.jittered_grid(shape, pitch, jitter=size / 4)
    if preset == "objects":
        return pictures.balls(shape, centres, size)[0]
    cells = pictures.balls(shape, centres, diameter=np.inf)[1]
    return segmentation.find_boundaries(cells).astype(float)


def memory(data):
    header("Preset", "Shape", "Object size", "One channel, MB", "Three", "Estimate for one")
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "image.npy")
        for preset, shape, size in MEMORY_CASES:
            clean = drawn(preset, shape, size)
            peaks = []
            for n_channels in (1, 3):
                channels = [pictures.noisy(clean, 0.05, seed) for seed in range(n_channels)]
                np.save(path, np.array(channels, np.float32))
                code = PEAK_OF_A_RUN.format(path=path, preset=preset, size=size)
                before, peak = in_new_process(code, cores=2)
                peaks.append(round(1000 * (peak - before)))
            estimate = round(needed_memory(shape, n_channels=1) / 1e6)
            row(preset, " x ".join(map(str, shape)), size, *peaks, estimate)


FIRST_RESULT = """
import imageio.v3 as iio
image = iio.imread({path!r})
start = time.process_time()
import napari_pfe
napari_pfe.segment(image, {preset!r})
result = time.process_time() - start
"""


def start_up(data):
    header("First result of a process, CPU seconds with imports", "First ever, compiling", "Later")
    for preset, example in (
        ("objects", micrographs(data, "nuclei_dsb2018")[0]),
        ("regions", photographs(data, "val")[0]),
    ):
        with tempfile.TemporaryDirectory() as cache:
            code = f"import os; os.environ['NUMBA_CACHE_DIR'] = {cache!r}"
            code += FIRST_RESULT.format(path=str(example.path), preset=preset)
            row(preset, *(f"{in_new_process(code)[0]:.1f}" for _ in range(2)))


if __name__ == "__main__":
    folder, chosen = command_line(__doc__, methods, stages, scaling, memory, start_up)
    for part in chosen:
        part(folder)

"""Reading the public data sets, and what else the benchmarks share. See docs/benchmarks.md."""

import argparse
import json
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile

from napari_pfe._io.truths import read_truths
from napari_pfe._runtime.threads import core_count, single_threaded

VOXELS = {
    "embryo_nuclei_3d": (2.18, 1.0, 1.0),
    "ovule_nuclei_3d": (0.284, 0.127, 0.127),
    "ovule_cells_3d": (0.235, 0.15, 0.15),
}


def command_line(description, *parts):
    """The data folder, and those of the benchmark's `parts` that were asked for."""
    names = [part.__name__ for part in parts]
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    if parts:
        parser.add_argument("--only", nargs="+", choices=names)
    options = parser.parse_args()
    return options.data, [part for part in parts if part.__name__ in (options.only or names)]


def read(path):
    return tifffile.imread(path) if path.suffix == ".tif" else iio.imread(path)


@dataclass(frozen=True)
class Photograph:
    path: Path

    def _beside(self, folder, suffix):
        return self.path.parents[2] / folder / self.path.parent.name / (self.path.stem + suffix)

    @property
    def image(self):
        return read(self.path)

    @property
    def truths(self):
        return read_truths(self._beside("groundTruth", ".mat"))

    @property
    def boundaries(self):
        return read(self._beside("boundaries", ".png"))


def photographs(data, split):
    return [Photograph(path) for path in sorted((data / "bsds500/images" / split).glob("*.jpg"))]


@dataclass(frozen=True)
class Micrograph:
    path: Path

    def beside(self, folder):
        return read(self.path.parents[1] / folder / self.path.name)

    @property
    def image(self):
        return read(self.path)

    @property
    def truth(self):
        return self.beside("truth").astype(np.int32)

    @property
    def channel_axis(self):
        """Channels come first, unless they are the colours of a photograph."""
        shape = self.image.shape
        if len(shape) == len(self.spacing):
            return None
        return -1 if shape[-1] == 3 else 0

    @property
    def spacing(self):
        return VOXELS.get(self.path.parents[1].name, (1.0, 1.0))

    @property
    def diameter(self):
        """That of a disc or ball with the median size of the true objects."""
        sizes, ndim = np.bincount(self.truth.ravel())[1:], len(self.spacing)
        volume = np.median(sizes[sizes > 0]) * np.prod(self.spacing)
        return float((2 * ndim * volume / np.pi) ** (1 / ndim))


def micrographs(data, name):
    return [Micrograph(path) for path in sorted((data / name / "images").iterdir())]


def _serially(job):
    function, item = job
    with single_threaded():
        return function(item)


def each(function, items):
    """`function` of each item, one process to a core."""
    with ProcessPoolExecutor(core_count()) as pool:
        return list(pool.map(_serially, [(function, item) for item in items]))


def mirrored(image, side):
    """A square of any size, from reflections of an image."""
    return np.pad(image, [(0, side)] * 2 + [(0, 0)] * (image.ndim - 2), mode="reflect")[
        :side, :side
    ].copy()


def in_new_process(code, cores=None):
    """The `result` that the code sets, and the process's peak memory in GB. Needs Linux."""
    report = (
        "peak = next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1]\n"
        "print(json.dumps([result, int(peak) * 1024 / 1e9]))"
    )
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    start = f"import json, os, sys, time; os.sched_setaffinity(0, {allowed})\n"
    start += f"sys.path.append({str(Path(__file__).parent)!r})"
    done = subprocess.run(
        [sys.executable, "-c", f"{start}\n{code}\n{report}"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def row(*cells):
    """Print a row of a Markdown table."""
    words = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(words) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def fit_logistic(evidence, share, weight, strength=1.0):
    """Coefficients by the names of the `evidence`, for cases of which `share` are positive."""
    from sklearn.linear_model import LogisticRegression

    names = list(evidence[0])
    tables = [np.column_stack([batch[name] for name in names]) for batch in evidence]
    table, share, weight = (np.concatenate(part) for part in (tables, share, weight))
    model = LogisticRegression(C=strength, solver="newton-cholesky").fit(
        np.r_[table, table],
        np.repeat([1, 0], len(share)),
        np.r_[weight * share, weight * (1 - share)],
    )
    fitted = np.r_[model.coef_[0], model.intercept_].round(2).tolist()
    return dict(zip([*names, "constant"], fitted, strict=True))


def overlap_table(partition, truth):
    """The pixels that each node shares with each true label."""
    inside, columns = partition.nodes >= 0, int(truth.max()) + 1
    keys = partition.nodes[inside].astype(np.int64) * columns + truth[inside]
    return np.bincount(keys, minlength=partition.n_nodes * columns).reshape(-1, columns)

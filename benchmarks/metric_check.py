"""Our scores beside the official Berkeley benchmark's, on five of its own hierarchies."""

import numpy as np
from scipy import ndimage
from scipy.io import loadmat

from napari_pfe._io.truths import read_truths
from napari_pfe.metrics import score_levels, summarise

from datasets import command_line, header, row

OFFICIAL = {
    "covering": ("eval_cover_th.txt", 1),
    "pri": ("eval_RI_VOI_thr.txt", 1),
    "vi": ("eval_RI_VOI_thr.txt", 2),
    "f_b": ("eval_bdry_thr.txt", 3),
}


def scored(path):
    contours = loadmat(path)["ucm2"]
    cuts = [ndimage.label(contours <= n / 6, np.ones((3, 3)))[0][1::2, 1::2] for n in range(1, 6)]
    return score_levels(cuts, read_truths(path.parents[1] / "groundTruth" / path.name))


if __name__ == "__main__":
    folder = command_line(__doc__)[0] / "bsds500" / "metric_check"
    scores = summarise([scored(path) for path in sorted((folder / "ucm2").glob("*.mat"))])
    header("Score", "Largest difference over five levels")
    for name, (file, column) in OFFICIAL.items():
        official = np.loadtxt(folder / "expected" / file)[:, column]
        row(name, f"{np.abs(scores[name].by_level - official).max():.0e}")

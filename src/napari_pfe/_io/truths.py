"""True segmentations: BSDS .mat files, label images and text matrices."""

from pathlib import Path

import numpy as np

from napari_pfe._io.images import only_image
from napari_pfe._io.text import read_text

TRUTH_SUFFIXES = (".mat", ".png", ".tif", ".tiff", ".bmp", ".txt", ".csv")


def _from_colours(pixels: np.ndarray) -> np.ndarray:
    """A label for each colour; black is background. Greys keep their values, as classes need."""
    is_grey_with_alpha = pixels.shape[-1] == 2
    colours = pixels[..., : 1 if is_grey_with_alpha else 3].astype(np.int64)
    if (colours == colours[..., :1]).all():
        return colours[..., 0]
    base = max(256, int(colours.max()) + 1)
    return np.asarray(colours @ base ** np.arange(colours.shape[-1]))


def _read(path: Path) -> list[np.ndarray]:
    suffix = path.suffix.lower()
    if suffix == ".mat":
        from scipy.io import loadmat

        contents = {k: v for k, v in loadmat(path).items() if not k.startswith("__")}
        if "groundTruth" in contents:
            return [cell["Segmentation"][0, 0] for cell in contents["groundTruth"].ravel()]
        matrices = [v for v in contents.values() if v.dtype.kind in "biuf" and v.size > 1]
        if len(matrices) != 1:
            raise ValueError("it holds neither `groundTruth` nor exactly one matrix")
        return matrices
    if suffix in (".txt", ".csv"):
        lines = read_text(path).replace(",", " ").replace(";", " ").splitlines()
        return [np.loadtxt(lines, ndmin=2)]
    image = only_image(path)
    labels = image.values()  # a palette image gives its indices
    axes = image.header.axes
    is_coloured = image.indices is None and axes.letters.endswith("YXC") and not axes.guessed
    return [_from_colours(labels) if is_coloured and labels.dtype.kind == "u" else labels]


def read_truths(path: Path) -> list[np.ndarray]:
    """The one or more integer label images in a file."""
    try:
        truths = _read(path)
        if any(truth.dtype.kind == "f" and (truth != np.rint(truth)).any() for truth in truths):
            raise ValueError("its values are not whole numbers")
    except Exception as error:  # each library has errors of its own
        raise ValueError(f"Cannot read the truth {path}: {error}") from error
    return [np.ascontiguousarray(truth, np.int64) for truth in truths]

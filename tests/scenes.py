"""Images, files and short cuts that the tests of the viewer and the panel share."""

import numpy as np
import pandas as pd
import tifffile
from scipy import ndimage

from napari_pfe.viewer import save_layer, segment_layer

import pictures

NUCLEI, TRUTH = pictures.nuclei()
MOVIE = np.stack([np.roll(NUCLEI, 32 * step, axis=1) for step in range(3)])
FADING = pictures.noisy(  # ever fainter nuclei
    pictures.balls(
        TRUTH.shape,
        pictures.jittered_grid(TRUTH.shape, 32, 5),
        16,
        heights=np.geomspace(1, 0.02, 20),
    )[0],
    0.02,
)
# A stain that fills a disc around each nucleus, at twice its own level within the nucleus.
CYTOPLASM = 1.0 * (ndimage.distance_transform_edt(TRUTH == 0) <= 4) + (TRUTH > 0)
CROP = np.array([[32, 64], [95, 159]])  # the first and last pixel of a view


def centre(number):
    """Of one of the nuclei."""
    return tuple(np.argwhere(number == TRUTH).mean(axis=0).round().astype(int))


def find_nuclei(viewer, image=None, **keywords):
    """With the classic cue, which finds all twenty."""
    return segment_layer(viewer, image, "objects", cue="classic", **keywords)


def add_movie(viewer):
    movie = viewer.add_image(MOVIE, name="movie", axis_labels=("t", "y", "x"))
    viewer.dims.set_point(0, 0)
    return movie


def exported(viewer, labels, folder, **keywords):
    save_layer(viewer, labels, folder / "table.csv", **keywords)
    return pd.read_csv(folder / "table.csv")


def reopened(viewer, path):
    """The labels of saved work."""
    opened = viewer.open(path, plugin="napari-pfe")
    return next(layer for layer in opened if " labels" in layer.name)


def write_calibrated(path, data, axes, micrometres):
    resolution = (1 / micrometres, 1 / micrometres)
    metadata = {"axes": axes, "unit": "um"}
    tifffile.imwrite(path, np.float32(data), imagej=True, resolution=resolution, metadata=metadata)
    return path


def two_classes():
    """Strokes on a nucleus and on the background."""
    strokes = np.zeros(TRUTH.shape, np.int32)
    strokes[TRUTH == 1] = 1
    strokes[63:66][TRUTH[63:66] == 0] = 2
    return strokes

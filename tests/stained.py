"""Twelve nuclei in three channels, of which all is known: their marker, and their foci."""

import numpy as np
import tifffile
from scipy import ndimage

NAMES = ["DAPI", "marker", "H2AX"]
OFFSET = 100  # of the camera
CENTRES = np.mgrid[24:144:48, 24:192:48].reshape(2, -1).T
MARKER = np.array([50, 400, 60, 500, 70, 80, 600, 90, 55, 65, 75, 450])  # above the offset
IS_POSITIVE = MARKER > 200
FOCI_COUNTS = np.arange(12) % 4
_PLACES = np.array([(-6.25, 0), (4, 5.25), (4, -5.25)])
FOCI = np.vstack([centre + _PLACES[:n] for centre, n in zip(CENTRES, FOCI_COUNTS, strict=True)])

_ROWS, _COLUMNS = np.indices((144, 192))
LABELS = np.zeros(_ROWS.shape, np.int32)
for _number, (_row, _column) in enumerate(CENTRES, 1):
    LABELS[np.hypot(_ROWS - _row, _COLUMNS - _column) < 13] = _number


def _image():
    glow = sum(np.exp(-((_ROWS - row) ** 2 + (_COLUMNS - col) ** 2) / 4) for row, col in FOCI)
    nuclei = ndimage.gaussian_filter(600.0 * (LABELS > 0), 0.7)
    light = np.array([nuclei, np.r_[0, MARKER][LABELS], 500 * glow]) + OFFSET
    return np.random.default_rng(0).normal(light, 4).round().astype(np.uint16)


IMAGE = _image()
POSITIVE = {"positive": {"mean_marker": (300, None)}}


def write(path, image=IMAGE, axes="CYX"):
    """With pixels of half a micrometre."""
    metadata = {
        "axes": axes,
        "Channel": {"Name": NAMES},
        "PhysicalSizeX": 0.5,
        "PhysicalSizeY": 0.5,
    }
    tifffile.imwrite(path, image, metadata=metadata, ome=True, photometric="minisblack")
    return path


def by_nucleus(table, column):
    """A column of a pandas table, in the order of `CENTRES`."""
    return table.sort_values(["centroid_y", "centroid_x"], key=lambda c: (c / 4).round())[
        column
    ].tolist()

"""Annotations as QuPath writes them, and a slide that notes what is read of it."""

import json
from pathlib import Path

import dask.array as da
import numpy as np


def box(top, left, bottom, right):
    """A ring around the pixels [top:bottom, left:right]."""
    return [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]]


def feature(*rings, **properties):
    return {
        "type": "Feature",
        "geometry": {"type": "Polygon", "coordinates": list(rings)},
        "properties": {"objectType": "annotation", **properties},
    }


def write_features(path, *features):
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return Path(path)


class Slide:
    """A picture repeated without end."""

    ndim = 2

    def __init__(self, picture, side):
        self.picture = picture
        self.shape = (side, side)
        self.dtype = picture.dtype
        self.pixels_read = 0

    def __getitem__(self, key):
        sides = zip(key, self.shape, self.picture.shape, strict=True)
        part = self.picture[np.ix_(*(np.arange(n)[side] % period for side, n, period in sides))]
        self.pixels_read += part.size
        return part

    def lazy(self):
        return da.from_array(self, 1000, name=False, meta=self.picture[:0, :0])

    def add_to(self, viewer):
        """With a blank coarse level, so that showing it reads nothing."""
        coarse = np.zeros((100, 100), self.dtype)
        return viewer.add_image([self.lazy(), coarse], name="slide", contrast_limits=(0, 1))

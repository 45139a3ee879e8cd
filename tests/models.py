"""Models whose answers are known without training."""

import numpy as np

from napari_pfe._cues.network.architecture import weight_shapes
from napari_pfe._cues.network.metadata import ModelMetadata
from napari_pfe._cues.network.model import Model
from napari_pfe._cues.network.runtime import shipped_network


def metadata(**changes):
    plain = {
        "preset": "objects",
        "size": 16.0,
        "pixel_size": None,
        "channel_names": ("0",),
        "used_channels": (0,),
        "groups": ((0,),),
        "negated": False,
    }
    return ModelMetadata(**plain | changes)


def untaught(**changes):
    """The shipped network, as a model."""
    return Model(shipped_network().weights, metadata(**changes))


def thresholding(**changes):
    """Class 7, "bright", where the first colour is well above its median; else class 2, "dark"."""
    weights = {name: np.zeros(shape) for name, shape in weight_shapes(2).items()}
    weights["down0.kernel"][1:3, 1:3, 0, 0] = 1 / 4
    weights["head.kernel"][1, 1, 0, 1::2] = 20
    weights["head.bias"][0::2] = 8
    classes = {"preset": "classes", "classes": (2, 7), "class_names": ("dark", "bright")}
    return Model(weights, metadata(**classes | {"size": 10.0} | changes))

"""A stretch of a layer's scale that is only for the eye, and is no part of its pixel size."""

import weakref
from dataclasses import dataclass

import numpy as np
from napari.layers import Layer


@dataclass(frozen=True, kw_only=True)
class _Stretch:
    factors: np.ndarray
    scale: np.ndarray  # the layer's, once it was stretched


_stretches: "weakref.WeakKeyDictionary[Layer, _Stretch]" = weakref.WeakKeyDictionary()


def stretch_of(layer: Layer) -> np.ndarray:
    """Return the factor along each axis. A scale that was set since then counts as it is."""
    known = _stretches.get(layer)
    if known is not None and np.array_equal(known.scale, layer.scale):
        return known.factors
    return np.ones(layer.ndim)


def stretch(layer: Layer, change: np.ndarray) -> None:
    """Stretch the layer further. `change` ends with its last axis, as napari lines layers up."""
    change = np.concatenate([np.ones(layer.ndim), change])[-layer.ndim :]
    scale = layer.scale * change
    _stretches[layer] = _Stretch(factors=stretch_of(layer) * change, scale=scale)
    layer.scale = scale
    if np.any(layer.translate):
        layer.translate = layer.translate * change

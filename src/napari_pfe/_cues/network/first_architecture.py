"""The weights of a model of format 1, fitted into today's architecture with the same outputs.

That network had six input planes, no second blocks and seven outputs. Whatever was added since gets
weights of 0, which change nothing.
"""

import numpy as np

from napari_pfe._cues.network.architecture import HEAD, SUB_PIXELS, Output, Weights, weight_shapes

_N_PLANES = 6
N_OUTPUTS = 7
_ADDED_BLOCKS = "deepen"


def first_weight_shapes(n_outputs: int) -> dict[str, tuple[int, ...]]:
    shapes = {
        name: shape
        for name, shape in weight_shapes(n_outputs).items()
        if not name.startswith(_ADDED_BLOCKS)
    }
    rows, columns, _, width = shapes["down0.kernel"]
    return shapes | {"down0.kernel": (rows, columns, _N_PLANES, width)}


def has_first_architecture(weights: Weights) -> bool:
    return bool(weights["down0.kernel"].shape[2] == _N_PLANES)


def in_todays_architecture(weights: Weights, n_classes: int) -> Weights:
    """`n_classes` is 0 for a network of objects, whose boundary then stands in for the seam."""
    if not has_first_architecture(weights):
        return weights
    shapes = weight_shapes(n_classes or len(Output))
    widened = {name: np.zeros(shape, np.float32) for name, shape in shapes.items()}
    for name, array in weights.items():
        target = widened[name]
        if name in HEAD:
            array = array.reshape(*array.shape[:-1], SUB_PIXELS, -1)
            target = target.reshape(*target.shape[:-1], SUB_PIXELS, -1)
            if not n_classes:
                target[..., Output.SEAM] = array[..., Output.BOUNDARY]
        target[tuple(map(slice, array.shape))] = array
    return widened

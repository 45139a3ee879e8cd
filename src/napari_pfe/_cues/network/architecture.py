"""The network: a residual U-Net, written once for any library that supplies `Operations`.

JAX trains it and onnxruntime runs it. It has no normalisation layers and no global pooling, so a
pixel's output depends only on its surroundings, and tiles agree with the whole image.
"""

from enum import IntEnum
from typing import Protocol, TypeVar

import numpy as np

WORKING_SIZE = 20.0  # pixels; images are resized so that a typical object is this wide
WIDTHS = (32, 64, 96, 128)  # feature channels at strides 2, 4, 8 and 16
STRIDE = 2 ** len(WIDTHS)  # the sides of an input are multiples of this
DEEPENED = (3,)  # the levels with a second block, which widens the view at little cost
N_PLANES = 8  # see `input_planes`
SUB_PIXELS = 4  # the head gives each output for 2 x 2 pixels
HEAD = ("head.kernel", "head.bias")  # the weights whose shapes depend on the number of outputs

Weights = dict[str, np.ndarray]
Tensor = TypeVar("Tensor")


class Hint(IntEnum):
    """What the user has said about the image; each is 1 or 0."""

    FILLS = 0  # cells fill the image
    BRIGHT = 1  # the objects, or the walls of cells that fill it, are bright ...
    DARK = 2  # ... or dark


class Output(IntEnum):
    """The planes that the network gives."""

    FOREGROUND = 0  # log odds of lying in an object
    BOUNDARY = 1  # log odds of lying beside another object or the background
    DEPTH = 2  # distance from the object's outline, over the object's greatest
    OFFSET_Y = 3  # from the pixel to its object's centre, in typical radii
    OFFSET_X = 4
    AT_SCALE = 5  # log odds of lying in an object, in an image that was resized about right
    OCTAVES = 6  # log2 of the object's diameter over the working size
    SEAM = 7  # log odds of lying where two objects touch, or nearly do
    CLICKED = 8  # log odds of lying in an object that was clicked
    CONFIDENCE = 9  # log odds that the object which these outputs draw here is right
    QUALITY = 10  # log odds of the F1 score that these outputs reach around here


class Operations(Protocol[Tensor]):
    """What a library must supply. `name` picks a layer's weights."""

    def convolve(self, name: str, features: Tensor) -> Tensor: ...
    def halve(self, name: str, features: Tensor) -> Tensor: ...
    def unfold(self, features: Tensor) -> Tensor: ...
    def rectify(self, features: Tensor) -> Tensor: ...
    def add(self, first: Tensor, second: Tensor) -> Tensor: ...


def _residual(do: Operations[Tensor], name: str, features: Tensor) -> Tensor:
    inner = do.rectify(do.convolve(f"{name}a", features))
    return do.rectify(do.add(features, do.convolve(f"{name}b", inner)))


def forward(do: Operations[Tensor], planes: Tensor, hints: Tensor) -> Tensor:
    """The outputs for a batch of input planes. `hints` is an image of one pixel for each.

    `halve` is a convolution of stride 2, and `unfold` turns four channels into 2 x 2 pixels.
    """
    features = planes
    skips = []
    for level in range(len(WIDTHS)):
        features = do.halve(f"down{level}", features)
        features = do.rectify(do.add(features, do.convolve(f"hint{level}", hints)))
        features = _residual(do, f"encode{level}", features)
        if level in DEEPENED:
            features = _residual(do, f"deepen{level}", features)
        skips.append(features)
    for level in reversed(range(len(WIDTHS) - 1)):
        features = do.add(skips[level], do.unfold(do.convolve(f"up{level}", features)))
        features = _residual(do, f"decode{level}", features)
    return do.unfold(do.convolve("head", features))


def kernel_shapes(n_outputs: int = len(Output)) -> dict[str, tuple[int, int, int, int]]:
    """Each layer's kernel, as (rows, columns, channels in, channels out).

    A network that was taught classes has one output for each, in place of the usual ones.
    """
    shapes = {}
    for level, width in enumerate(WIDTHS):
        if level == 0:
            shapes["down0"] = (4, 4, N_PLANES, width)
        else:
            shapes[f"down{level}"] = (2, 2, WIDTHS[level - 1], width)
        shapes[f"hint{level}"] = (1, 1, len(Hint), width)
        blocks = ["encode", "deepen"] if level in DEEPENED else ["encode"]
        if level + 1 < len(WIDTHS):
            shapes[f"up{level}"] = (1, 1, WIDTHS[level + 1], 4 * width)
            blocks.append("decode")
        for block in blocks:
            shapes[f"{block}{level}a"] = (3, 3, width, width)
            shapes[f"{block}{level}b"] = (3, 3, width, width)
    shapes["head"] = (3, 3, WIDTHS[0], SUB_PIXELS * n_outputs)
    return shapes


def weight_shapes(n_outputs: int = len(Output)) -> dict[str, tuple[int, ...]]:
    """The shape of each array of the `Weights`."""
    shapes: dict[str, tuple[int, ...]] = {}
    for name, shape in kernel_shapes(n_outputs).items():
        shapes[f"{name}.kernel"] = shape
        shapes[f"{name}.bias"] = shape[-1:]
    return shapes

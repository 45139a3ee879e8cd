"""Whole pictures: a layout in a look, with clutter, as a camera records it."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._cues.network.architecture import WORKING_SIZE, Hint
from napari_pfe._image.filters import shrink
from training.simulator import camera, clutter, layouts, shapes
from training.simulator.catalogue import LOOKS, Looks
from training.simulator.dice import Dice, smooth, step
from training.simulator.layouts import Layout
from training.simulator.looks.specimen import Specimen, body

SIDE = 144
_SMALLEST_DRAWN = 7.0  # pixels; smaller objects are drawn twice as large and then binned


@dataclass(frozen=True)
class Scene:
    channels: np.ndarray  # (one to three, rows, columns)
    labels: np.ndarray
    size: float  # the objects' median diameter, in pixels
    hints: tuple[Hint, ...]
    surround: np.ndarray | None  # each channel's level outside a well, which may be out of sight


def _octaves(dice: Dice) -> float:
    """How wrongly the image is resized: mostly a little, and sometimes altogether."""
    kind = dice.pick({"right": 67, "near": 18, "far": 15})
    if kind == "right":
        return float(dice.random.normal(0, 0.25))
    return dice.between(-1, 1) if kind == "near" else dice.sign(0.55) * dice.between(1, 2.7)


def _hints(dice: Dice, layout: Layout, specimen: Specimen) -> tuple[Hint, ...]:
    walled = specimen.wall_polarity is not None
    fills = dice.chance(0.75 if layout.fills else 0.5 if walled else 0.02)
    polarity = specimen.wall_polarity if fills else specimen.polarity
    said = [Hint.FILLS] if fills else []
    is_given = polarity is not None and (specimen.needs_polarity or dice.chance(0.2))
    return tuple(said + ([polarity] if is_given else []))


def _cluttered(
    dice: Dice, specimen: Specimen, layout: Layout, hints: tuple[Hint, ...]
) -> np.ndarray:
    channels = np.stack(specimen.channels).astype(np.float32)
    size = layout.size
    if specimen.polarity in hints and Hint.FILLS not in hints and dice.chance(0.5):
        # Once the user has named the polarity, things of the other one are not objects.
        others = layouts.arrange(dice, size, shapes.blobs, layouts.Habit(dice.scale(0.1, 0.5), 0.2))
        clear = step(layout.distance * (1 - layout.inside) - 2, 2)
        sign = -1 if specimen.polarity == Hint.BRIGHT else 1
        channels += sign * dice.between(0.6, 1.5) * specimen.contrast * body(dice, others) * clear
        channels -= min(channels.min(), 0)
    sign = 1 if specimen.emits else dice.sign(0.3)
    channels += sign * specimen.contrast * clutter.debris(dice, size)
    if not specimen.emits and not layout.fills and dice.chance(0.06):
        channels += dice.between(-0.7, 0.7) * specimen.contrast * clutter.scratches(dice)
    if specimen.emits:
        channels *= np.exp(dice.sometimes(0.5, 0, 1.3) * clutter.uneven_light(dice))
        if dice.chance(0.04):
            glaring = layout.some(dice, 1.5 / max(layout.labels.max(), 1))
            channels += dice.scale(3, 30) * smooth(glaring, 0.7)
    if dice.chance(0.5):
        shading = dice.scale(0.05, 2.5) * specimen.contrast * clutter.uneven_light(dice)
        channels += shading - shading.min()
    return channels


def _in_a_well(
    dice: Dice, channels: np.ndarray, layout: Layout, contrast: float
) -> tuple[np.ndarray, Layout, np.ndarray]:
    """The channels, the objects that are left, and the level of the surround."""
    light, on_floor = clutter.well(dice, layout.size)
    channels = channels - channels.min() + dice.scale(0.1, 2) * contrast
    level = np.median(channels[:, ::4, ::4], axis=(1, 2), keepdims=True)
    channels = (level + smooth(on_floor, 1) * (channels - level)) * light
    return channels, layout.only(on_floor), level.ravel() * dice.scale(0.01, 0.15)


def _annotated(
    dice: Dice, channels: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """With what software adds afterwards: lettering and margins, which hide what they cover."""
    low = channels.min(axis=(1, 2), keepdims=True)
    high = channels.max(axis=(1, 2), keepdims=True)
    black = low - (high - low) * dice.pick({0.0: 1, dice.scale(0.1, 6): 1})
    white = high + (high - low) * dice.pick({0.0: 1, dice.scale(0.1, 6): 1})
    if dice.chance(0.07):
        ink, box = clutter.lettering(dice)
        pen, paper = (white, black) if dice.chance(0.7) else (black, white)
        channels = channels + box * (paper - channels)
        channels = channels + smooth(ink, dice.between(0.2, 0.8)) * (pen - channels)
        labels = labels * (box < 0.5)
    if dice.chance(0.05):
        beyond = clutter.margins(dice)
        channels = channels + beyond * ((black if dice.chance(0.7) else white) - channels)
        labels = labels * (beyond < 0.5)
    return channels, labels


def draw_scene(
    random: np.random.Generator, looks: Looks = LOOKS, side: int = SIDE, size: float | None = None
) -> Scene:
    """A random micrograph in one of the `looks`. By default its objects have any size."""
    dice = Dice(random, side)
    size = size or WORKING_SIZE * 2 ** _octaves(dice)
    binning = 2 if size < _SMALLEST_DRAWN else 1
    canvas = Dice(random, side * binning)
    look = dice.pick({look: odds for look, (odds, _) in looks.items()})
    layout = dice.pick(looks[look][1])(canvas, size * binning)
    specimen = look(canvas, layout)
    layout = specimen.objects or layout
    hints = _hints(dice, layout, specimen)
    channels = _cluttered(canvas, specimen, layout, hints)
    surround = None
    is_dark_on_light = specimen.polarity == Hint.DARK and layout.inside.mean() < 0.3
    is_bright_field = is_dark_on_light and len(channels) == 1
    if not layout.fills and dice.chance(0.3 if is_bright_field else 0.03):
        channels, layout, surround = _in_a_well(canvas, channels, layout, specimen.contrast)
    channels = shrink(channels, [1, binning, binning])
    labels = layout.labels[::binning, ::binning]
    size = layout.size / binning
    slimness = min(1, 1.8 * layout.width / layout.size)
    channels = camera.photograph(dice, channels, specimen, size=size, slimness=slimness)
    if specimen.emits:
        channels = channels[random.permutation(len(channels))]
    channels, labels = _annotated(dice, channels, labels)
    return Scene(channels, labels, size, hints, surround)

"""Whole examples: a layout in a look, with clutter, as a camera records it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from napari_pfe._cues.network.architecture import WORKING_SIZE, Hint
from napari_pfe._cues.network.examples import Example
from napari_pfe._cues.network.planes import Tone, input_planes
from napari_pfe._cues.network.targets import add_scale_targets, object_targets
from napari_pfe._image.filters import shrink
from training.simulator import camera, clutter, layouts
from training.simulator.dice import Dice, smooth, step
from training.simulator.layouts import Layout
from training.simulator.looks import abstract, electrons, fluorescence, stains, transmitted
from training.simulator.looks.specimen import Specimen, body

SIDE = 144
_SMALLEST_DRAWN = 9.0  # pixels; smaller objects are drawn twice as large and then binned

Look = Callable[[Dice, Layout], Specimen]
Arrangement = Callable[[Dice, float], Layout]

Looks = dict[Look, tuple[float, dict[Arrangement, float]]]
"""How often each look is drawn, and the odds of the layouts that it is drawn on."""

LOOKS: Looks = {
    fluorescence.glowing_bodies: (
        22,
        {
            layouts.nuclei: 11,
            layouts.scattered_nuclei: 5,
            layouts.bacteria: 1.5,
            layouts.particles: 1,
            layouts.colonies: 1.5,
        },
    ),
    fluorescence.whole_cells: (
        13,
        {layouts.adherent_cells: 5, layouts.colonies: 5, layouts.sheet: 1.5, layouts.nuclei: 1.5},
    ),
    fluorescence.marked_tissue: (3.5, {layouts.nuclei: 2, layouts.colonies: 1}),
    fluorescence.glowing_walls: (5, {layouts.sheet: 3, layouts.foam: 1, layouts.colonies: 1}),
    stains.tissue_section: (14, {layouts.nuclei: 1, layouts.scattered_nuclei: 1}),
    stains.smear: (
        3,
        {layouts.nuclei: 2, layouts.particles: 1, layouts.adherent_cells: 1, layouts.bacteria: 0.5},
    ),
    stains.stained_walls: (2, {layouts.sheet: 3, layouts.foam: 1, layouts.colonies: 1}),
    transmitted.flat_cells: (
        11,
        {layouts.adherent_cells: 7, layouts.colonies: 3, layouts.sheet: 0.5},
    ),
    transmitted.round_cells: (
        7,
        {layouts.nuclei: 2, layouts.colonies: 2, layouts.particles: 2, layouts.bacteria: 1.5},
    ),
    transmitted.dark_in_phase: (4, {layouts.bacteria: 6, layouts.colonies: 1}),
    transmitted.lit_walls: (2.5, {layouts.sheet: 3, layouts.foam: 1}),
    electrons.scanned_surface: (
        4.5,
        {layouts.particles: 7, layouts.bacteria: 1, layouts.sheet: 0.7},
    ),
    electrons.shadows: (3, {layouts.particles: 6, layouts.bacteria: 1}),
    electrons.tissue_in_section: (6.5, {layouts.foam: 6, layouts.sheet: 1}),
    abstract.mosaic: (4, {layouts.sheet: 1, layouts.foam: 2}),
    abstract.anything: (
        6,
        {
            layouts.nuclei: 2,
            layouts.particles: 2,
            layouts.bacteria: 1,
            layouts.adherent_cells: 1.5,
            layouts.colonies: 1.5,
            layouts.sheet: 1,
        },
    ),
}


@dataclass(frozen=True)
class Scene:
    channels: np.ndarray  # (one to three, SIDE, SIDE)
    labels: np.ndarray
    size: float  # the objects' median diameter, in pixels
    hints: tuple[Hint, ...]


def _octaves(dice: Dice) -> float:
    """How wrongly the image is resized: mostly a little, and sometimes altogether."""
    kind = dice.pick({"right": 72, "near": 12, "far": 16})
    if kind == "right":
        return float(dice.random.normal(0, 0.22))
    return dice.between(-1, 1) if kind == "near" else dice.sign() * dice.between(1, 2.7)


def _blank(dice: Dice) -> Specimen:
    """An empty well, in which only the camera and the clutter leave anything."""
    level = np.full(dice.shape, dice.between(0, 1), np.float32)
    channels = [level] * dice.pick({1: 4, 2: 1, 3: 1})
    return Specimen(channels, contrast=1, emits=dice.chance(0.5), noisiest=0.9)


def _hints(dice: Dice, layout: Layout, specimen: Specimen) -> tuple[Hint, ...]:
    walled = specimen.wall_polarity is not None
    fills = dice.chance(0.75 if layout.fills else 0.5 if walled else 0.03)
    polarity = specimen.wall_polarity if fills else specimen.polarity
    said = [Hint.FILLS] if fills else []
    return tuple(said + ([polarity] if polarity is not None and dice.chance(0.25) else []))


def _cluttered(
    dice: Dice, specimen: Specimen, layout: Layout, hints: tuple[Hint, ...]
) -> np.ndarray:
    channels = np.stack(specimen.channels).astype(np.float32)
    size = layout.size
    if specimen.polarity in hints and Hint.FILLS not in hints and dice.chance(0.5):
        # Once the user has named the polarity, things of the other one are not objects.
        others = layouts.arrange(dice, size, layouts.shapes.blobs, layouts.Habit(0.15, 0.2))
        clear = step(layout.distance * (1 - layout.inside) - 2, 2)
        sign = -1 if specimen.polarity == Hint.BRIGHT else 1
        channels += sign * dice.between(0.6, 1.5) * specimen.contrast * body(dice, others) * clear
        channels -= min(channels.min(), 0)
    sign = 1 if specimen.emits else dice.sign(0.3)
    channels += sign * specimen.contrast * clutter.debris(dice, size)
    if specimen.emits:
        channels *= np.exp(dice.sometimes(0.5, 0, 1.3) * clutter.uneven_light(dice))
    shading = dice.scale(0.05, 2.5) * specimen.contrast * clutter.uneven_light(dice)
    if dice.chance(0.5):
        channels += shading - shading.min()
    return channels


def annotated(
    dice: Dice, channels: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """With what software adds afterwards: lettering and margins, which hide what they cover."""
    low = channels.min(axis=(1, 2), keepdims=True)
    high = channels.max(axis=(1, 2), keepdims=True)
    black = low - (high - low) * dice.pick({0.0: 1, dice.scale(0.1, 6): 1})
    white = high + (high - low) * dice.pick({0.0: 1, dice.scale(0.1, 6): 1})
    if dice.chance(0.1):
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


def draw_scene(random: np.random.Generator, looks: Looks | None = None) -> Scene:
    """A random micrograph, in one of the given looks or in any."""
    dice = Dice(random, SIDE)
    size = WORKING_SIZE * 2 ** _octaves(dice)
    binning = 2 if size < _SMALLEST_DRAWN else 1
    canvas = Dice(random, SIDE * binning)
    if looks is None and dice.chance(0.025):
        layout = layouts.empty(canvas, size * binning)
        specimen = _blank(canvas)
    else:
        looks = looks or LOOKS
        look = dice.pick({look: odds for look, (odds, _) in looks.items()})
        layout = dice.pick(looks[look][1])(canvas, size * binning)
        specimen = look(canvas, layout)
    hints = _hints(dice, layout, specimen)
    channels = _cluttered(canvas, specimen, layout, hints)
    if specimen.emits and dice.chance(0.04):
        glaring = layout.some(canvas, 1.5 / max(layout.labels.max(), 1))
        channels += dice.scale(3, 30) * smooth(glaring, 0.7)
    channels = shrink(channels, [1, binning, binning])
    labels = layout.labels[::binning, ::binning]
    size = layout.size / binning
    channels = camera.photograph(dice, channels, specimen, size)
    if specimen.emits:
        channels = channels[random.permutation(len(channels))]
    channels, labels = annotated(dice, channels, labels)
    return Scene(channels, labels, size, hints)


def _turned(scene: Scene) -> Scene:
    """The negative picture."""
    opposite = {Hint.BRIGHT: Hint.DARK, Hint.DARK: Hint.BRIGHT, Hint.FILLS: Hint.FILLS}
    return replace(scene, channels=-scene.channels, hints=tuple(opposite[h] for h in scene.hints))


def as_example(random: np.random.Generator, scene: Scene) -> Example:
    """Normalise a scene as if it were part of a larger image, with other statistics."""
    dice = Dice(random, SIDE)
    if len(scene.channels) == 1:
        # A grey image is turned so that its long tail points up, which this part may not show.
        values = scene.channels[0, ::2, ::2]
        skew = np.mean((values - values.mean()) ** 3) / (values.std() ** 3 + 1e-12)
        turn = (skew + random.normal(0, 0.6) < 0) != dice.chance(0.06)
    else:
        turn = dice.chance(0.03)
    scene = _turned(scene) if turn else scene
    gain = np.exp(random.normal(0.1, 0.35))
    shift = random.normal(-0.05, 0.15)
    tones = []
    for channel in scene.channels:
        tone = Tone.of(channel[::2, ::2])
        spread = tone.spread * gain * np.exp(random.normal(0, 0.1))
        tones.append(Tone(centre=tone.centre + shift * tone.spread, spread=float(spread)))
    planes = input_planes(scene.channels[:, None].astype(np.float32), tuple(tones))[0]

    layout = Layout(scene.labels, scene.labels, scene.size)
    wanted, weights = object_targets(scene.labels, layout.distance)
    add_scale_targets(wanted, weights, octaves=np.log2(scene.size / WORKING_SIZE))
    hints = np.array([hint in scene.hints for hint in Hint], np.float32)
    return Example(planes=planes, hints=hints, wanted=wanted, weights=weights)

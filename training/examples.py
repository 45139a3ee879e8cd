"""From a simulated scene to what the network is trained on: planes, clicks and targets."""

import numpy as np

from napari_pfe._cues.network.architecture import WORKING_SIZE, Hint, Output
from napari_pfe._cues.network.examples import Example
from napari_pfe._cues.network.planes import CLICK_PLANE, Tone, click_plane, input_planes
from napari_pfe._cues.network.targets import add_scale_targets, object_targets, outline_distance
from napari_pfe._image.filters import local_maximum
from training.simulator.dice import Dice
from training.simulator.scenes import SIDE, Scene

_CROP = 112
_CLICKED_SHARE = 0.25  # of the crops
_MOST_CLICKED = 6  # objects in one crop; a single one would teach too little
_OPPOSITE = {Hint.BRIGHT: Hint.DARK, Hint.DARK: Hint.BRIGHT, Hint.FILLS: Hint.FILLS}


def _whole_image(dice: Dice, scene: Scene) -> np.ndarray:
    """Pixels of each channel, as they would be drawn from the image that the scene is part of."""
    pixels = scene.channels[:, ::2, ::2].reshape(len(scene.channels), -1)
    if scene.surround is not None:
        count = int(pixels.shape[1] * dice.between(0, 1.8))
        return np.hstack([pixels, np.repeat(scene.surround[:, None], count, axis=1)])
    background = pixels[:, scene.labels[::2, ::2].ravel() == 0]
    if background.size > 0.8 * pixels.size and dice.chance(0.3):  # the rest is emptier still
        return np.hstack([pixels, *[background] * int(dice.scale(1, 12))])
    return pixels


def as_example(random: np.random.Generator, scene: Scene) -> Example:
    """Normalise a scene as if it were part of a larger image, with other statistics."""
    dice = Dice(random, SIDE)
    pixels = _whole_image(dice, scene)
    if len(pixels) == 1:
        # A grey image is turned so that its long tail points up, which this part may not show.
        skew = np.mean((pixels - pixels.mean()) ** 3) / (pixels.std() ** 3 + 1e-12)
        is_turned = (skew + random.normal(0, 0.6) < 0) != dice.chance(0.06)
    else:
        is_turned = dice.chance(0.03)
    sign = -1 if is_turned else 1
    said = [_OPPOSITE[hint] if is_turned else hint for hint in scene.hints]
    gain = np.exp(random.normal(0.1, 0.35))
    if dice.chance(0.04):  # far brighter things lie elsewhere
        gain *= dice.scale(2, 10)
    shift = random.normal(-0.05, 0.15)
    tones = []
    for values in sign * pixels:
        tone = Tone.of(values)
        spread = tone.spread * gain * np.exp(random.normal(0, 0.1))
        tones.append(Tone(centre=tone.centre + shift * tone.spread, spread=float(spread)))
    colours = sign * scene.channels[:, None].astype(np.float32)
    wanted, weights = object_targets(scene.labels, outline_distance(scene.labels))
    add_scale_targets(wanted, weights, octaves=np.log2(scene.size / WORKING_SIZE))
    return Example(
        planes=input_planes(colours, tuple(tones))[0],
        hints=np.array([hint in said for hint in Hint], np.float32),
        labels=scene.labels.astype(np.int32),
        wanted=wanted,
        weights=weights,
    )


def _points(random: np.random.Generator, odds: np.ndarray, count: int) -> np.ndarray:
    """Pixels, drawn with these odds; none if all the odds are 0."""
    candidates = np.argwhere(odds)
    if len(candidates) == 0:
        return candidates
    chances = odds[odds > 0].astype(float)
    return random.choice(candidates, count, p=chances / chances.sum())


def _add_clicks(random: np.random.Generator, example: Example) -> None:
    """Click some objects as a user would: mostly once and near the middle, or with a drag."""
    dice = Dice(random, _CROP)
    labels = example.labels
    present, areas = np.unique(labels[labels > 0], return_counts=True)
    if len(present) == 0:
        return
    count = random.integers(1, 1 + np.clip(len(present) // 3, 1, _MOST_CLICKED))
    odds = np.sqrt(np.minimum(areas, WORKING_SIZE**2))
    chosen = random.choice(present, count, replace=False, p=odds / odds.sum())
    depth = example.wanted[Output.DEPTH]
    inside = []
    for label in chosen:
        aim = dice.pick({6: 3, 1.5: 1})
        inside.append(
            _points(random, (labels == label) * depth**aim, dice.pick({1: 7, 2: 2, 9: 1}))
        )
    clicked = np.isin(labels, chosen)
    beside = (local_maximum(clicked.astype(np.float32), [7, 7]) > 0) & ~clicked
    outside = _points(random, beside * (0.1 + depth), dice.pick({0: 2, count: 1}))
    example.planes[CLICK_PLANE] = click_plane(labels.shape, np.vstack(inside), outside)
    example.wanted[Output.CLICKED] = clicked
    example.weights[Output.CLICKED] = 1 + (clicked | beside)


def cropped(random: np.random.Generator, example: Example) -> Example:
    """A random part, mirrored and turned, and sometimes with clicks."""
    top, left = random.integers(SIDE - _CROP + 1, size=2)
    crop = example.turned(random, np.s_[top : top + _CROP, left : left + _CROP])
    if random.random() < _CLICKED_SHARE:
        _add_clicks(random, crop)
    return crop

"""Looks that follow no physics, so that an unforeseen kind of image is not wholly strange."""

import numpy as np

from napari_pfe._cues.network.architecture import Hint
from training.simulator import layouts
from training.simulator.dice import Dice, smooth, step
from training.simulator.layouts import Layout
from training.simulator.looks.specimen import Specimen, body, slope, walls


def texture(dice: Dice, size: float) -> np.ndarray:
    kind = dice.pick({"clouds": 3, "streaks": 1, "spots": 1})
    if kind == "streaks":
        return dice.streaks(size * dice.scale(0.025, 0.08), size * dice.between(0, 1))
    if kind == "spots":
        return dice.sign() * 3 * dice.spots(size * dice.scale(0.03, 0.1), dice.between(0.1, 0.4))
    return dice.clouds(0.5, size * dice.scale(0.04, 0.2))


def mosaic(dice: Dice, grains: Layout) -> Specimen:
    """Grains that differ in colour and texture, with or without a line between them."""
    size = grains.size
    patterns = [grains.each(dice) for _ in range(3)]
    if dice.chance(0.2):
        patterns[0] = np.tanh(3 * patterns[0])  # two phases
    detail = dice.scale(0.05, 0.45) * dice.clouds(0.6, size * dice.scale(0.1, 0.6))
    for _ in range(dice.pick({0: 1, 2: 1, 4: 1})):
        detail = detail + dice.between(0.1, 0.45) * texture(dice, size) * grains.some(dice, 0.25)
    lines = walls(dice, grains, size * dice.between(0.02, 0.05), dice.between(0, 0.7))
    shared = patterns[0] + detail + dice.sometimes(0.4, -2.5, 0.8) * lines
    colourful = dice.scale(0.2, 1.2)
    channels = [
        dice.between(0.3, 1) * dice.sign(0.85) * shared
        + colourful * (dice.between(-1, 1) * patterns[1] + dice.between(-0.5, 0.5) * patterns[2])
        for _ in range(dice.pick({1: 1, 3: 2}))
    ]
    return Specimen(channels, contrast=1, noisiest=0.25)


def anything(dice: Dice, layout: Layout) -> Specimen:
    """Objects made of a random choice of filling, rim, core, relief and texture."""
    size = layout.size
    marks = [
        body(dice, layout) * np.exp(layout.each(dice, dice.between(0, 0.4))),
        layout.rim(size * dice.scale(0.02, 0.1), at=size * dice.between(-0.03, 0.08)),
        slope(smooth(layout.dome, 0.7), dice.between(0, 2 * np.pi)) * np.float32(size / 6),
        0.5 * texture(dice, size) * step(layout.depth - 0.15, 0.2),
    ]
    main = 1 if layout.fills else dice.pick({0: 5, 1: 3, 2: 1, 3: 1})
    if dice.chance(0.3):
        marks.append(0.6 * smooth(layouts.nuclei_within(dice, layout).inside, size * 0.03))
    strengths = np.array([dice.sometimes(0.55, -0.7, 0.7) for _ in marks])
    strengths[main] = dice.sign()
    ground = (
        dice.scale(0.02, 0.3) * texture(dice, 2 * size) * (1 - dice.between(0, 1) * layout.inside)
    )
    ground = ground + dice.sometimes(0.25, -0.5, 0.5) * dice.patches(
        2 * size, 0, dice.scale(0.05, 1)
    )
    channels = []
    for _ in range(dice.pick({1: 6, 2: 1, 3: 3})):
        channels.append(ground + sum(float(s) * m for s, m in zip(strengths, marks, strict=True)))
        strengths = strengths * dice.random.normal(0.6, 0.6, len(marks))
    return Specimen(channels, contrast=0.9)


def plain(dice: Dice, layout: Layout) -> Specimen:
    """Even objects on an even ground, as in a phantom or a mask."""
    filled = layout.inside * np.exp(layout.each(dice, dice.sometimes(0.5, 0, 0.4)))
    filled *= 1 - dice.sometimes(0.5, 0, 1) * layout.seams
    if dice.chance(0.6):
        return Specimen([filled], contrast=1, polarity=Hint.BRIGHT, emits=True, noisiest=0.7)
    return Specimen([1.2 * filled.max() + 0.1 - filled], 1, polarity=Hint.DARK, noisiest=0.7)


def on_a_pattern(dice: Dice, layout: Layout) -> Specimen:
    """Objects on a busy ground, such as stomata on a leaf, or cells on a filter or a scaffold."""
    size = layout.size
    if dice.chance(0.5):
        cells = layouts.sheet(dice, min(max(size * dice.scale(0.5, 3), 9), dice.side))
        pattern = dice.sign() * 2.5 * walls(dice, cells, size * 0.03, dice.between(0.2, 1))
    else:
        pattern = texture(dice, size * dice.scale(1, 4))
    ground = dice.between(0.1, 0.35) * pattern * (1 - layout.inside)
    objects = anything(dice, layout)
    filling = dice.sign() * dice.between(0.3, 1) * layout.inside
    channels = [channel + ground + filling for channel in objects.channels]
    return Specimen(channels, contrast=0.9, noisiest=0.2)

"""What is in a picture but is not the specimen."""

import string
from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from training.simulator.dice import Dice, smooth, step

_UNITS = ("nm", "um", "mm", "kV", "x", "WD", "SE")


def uneven_light(dice: Dice) -> np.ndarray:
    """A slow change of about 1 across the picture: a ramp, a vignette or clouds."""
    rows, columns = np.indices(dice.shape, np.float32) / np.float32(dice.side)
    squared = (rows - dice.between(-0.5, 1.5)) ** 2 + (columns - dice.between(-0.5, 1.5)) ** 2
    shading = -squared if dice.chance(0.6) else dice.field(dice.scale(20, 45))
    return (shading - shading.mean()) / np.float32(np.ptp(shading))


def debris(dice: Dice, size: float) -> np.ndarray:
    """Specks far smaller than the objects, hairs and scratches, of height about 1."""
    found = np.zeros(dice.shape, np.float32)
    if dice.chance(0.35):
        specks = dice.spots(size * dice.between(0.025, 0.09), dice.scale(0.0005, 0.015))
        found += dice.scale(0.3, 3) * specks
    if dice.chance(0.06):
        course = dice.field(dice.scale(25, 45)) - dice.between(-1, 1)
        hair = np.exp(-((course / dice.scale(0.015, 0.08)) ** 2))
        found += dice.scale(0.2, 1.5) * hair * step(dice.field(30) + 0.5, 1)
    return found


@cache
def _font(height: int) -> ImageFont.ImageFont | ImageFont.FreeTypeFont:
    return ImageFont.load_default(height)


def _words(dice: Dice) -> str:
    if dice.chance(0.3):
        return "".join(
            dice.random.choice(list(string.ascii_letters + "()"), dice.pick({1: 1, 6: 1}))
        )
    return f"{dice.pick({1: 1, 5: 1, 20: 1, 100: 1, 368: 1, 500: 1})} {dice.random.choice(_UNITS)}"


def lettering(dice: Dice) -> tuple[np.ndarray, np.ndarray]:
    """A caption and scale bar: their ink, and the box behind them, which may be empty."""
    ink = Image.new("L", dice.shape)
    box = Image.new("L", dice.shape)
    pen = ImageDraw.Draw(ink)
    height = int(dice.scale(6, 34))
    left = dice.between(0, 0.7 * dice.side)
    top = dice.between(0.3 * dice.side, 0.85 * dice.side)
    words = _words(dice)
    backing = dice.pick({"none": 3, "box": 1, "strip": 1})
    if backing == "strip":
        words = "  ".join(_words(dice) for _ in range(6))
        left = 0
        ImageDraw.Draw(box).rectangle((0, top - 3, dice.side, dice.side), fill=255)
    boldness = int(height > 14 and dice.chance(0.5))
    pen.text((left, top), words, fill=255, font=_font(height), stroke_width=boldness)
    length = dice.between(20, 100)
    below = top + 1.3 * height
    thickness = dice.scale(1, 8)
    if dice.chance(0.8):
        pen.rectangle((left, below, left + length, below + thickness), fill=255)
    if backing == "box":
        right = left + max(length, pen.textlength(words, _font(height)))
        ImageDraw.Draw(box).rectangle((left - 4, top - 2, right + 4, below + 10), fill=255)
    return np.asarray(ink, np.float32) / 255, np.asarray(box, np.float32) / 255


def margins(dice: Dice) -> np.ndarray:
    """1 where there is no picture, as after registration, padding or a round field stop."""
    rows, columns = np.indices(dice.shape, np.float32) - np.float32(dice.side / 2)
    if dice.chance(0.2):
        apart = np.hypot(rows - dice.between(-40, 40), columns - dice.between(-40, 40))
        return step(apart - dice.side * dice.between(0.5, 0.7), dice.scale(1, 6))
    angle = dice.sometimes(0.3, 0, np.pi)
    beyond = np.zeros(dice.shape, bool)
    for quarter in range(dice.pick({1: 2, 2: 2, 4: 1})):
        direction = angle + quarter * np.pi / 2
        reach = rows * np.cos(direction) + columns * np.sin(direction)
        beyond |= reach > dice.side * dice.between(0.2, 0.45)
    return smooth(beyond, 0.4)

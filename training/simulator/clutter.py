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


def scratches(dice: Dice) -> np.ndarray:
    """Straight lines of height about 1: marks of polishing, or the grid of a counting chamber."""
    rows, columns = np.indices(dice.shape, np.float32)
    is_grid = dice.chance(0.4)
    first_angle = dice.between(0, np.pi)
    width = dice.scale(0.4, 1.2)
    period = dice.scale(30, 120) if is_grid else 4 * dice.side
    lines = np.zeros(dice.shape, np.float32)
    for number in range(2 if is_grid else 5):
        angle = first_angle + (number * np.pi / 2 if is_grid else dice.random.normal(0, 0.7))
        across = rows * np.float32(np.cos(angle)) + columns * np.float32(np.sin(angle))
        apart = (across + dice.between(-100, 100) + period / 2) % period - period / 2
        lines = np.maximum(lines, np.exp(-0.5 * (apart / width) ** 2))
    return lines


def well(dice: Dice, size: float) -> tuple[np.ndarray, np.ndarray]:
    """The light that passes through a well or dish, and where its floor is.

    It is round or a rounded square, many objects wide, and dimmer toward its wall.
    """
    radius = size * dice.scale(3, 14)
    reach = max(radius - 0.15 * dice.side, 0.2 * dice.side)
    centre = dice.side / 2 + dice.random.uniform(-reach, reach, (2, 1, 1)) * 0.75
    offsets = np.abs(np.indices(dice.shape) - centre).astype(np.float32) / np.float32(radius)
    power = dice.pick({2: 3, 4: 1, 8: 1})
    outward = (offsets**power).sum(axis=0) ** (1 / power)
    from_wall = (1 - outward) * np.float32(radius)
    light = np.exp(-dice.between(0, 1.3) * np.minimum((offsets**2).sum(axis=0), 1.5))
    surround = dice.scale(0.01, 0.15) if dice.chance(0.7) else dice.between(0.3, 1.3)
    light = surround + step(from_wall, radius * dice.scale(0.005, 0.1)) * (light - surround)
    rim = np.exp(-((from_wall / (radius * dice.scale(0.01, 0.04)) + 1) ** 2))
    return light * (1 + dice.sometimes(0.5, -0.9, 1) * rim), from_wall > 0

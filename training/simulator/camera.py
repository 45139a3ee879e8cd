"""Optics, sensor and file: blur, coarse pixels, noise, saturation and JPEG."""

import io

import numpy as np
from PIL import Image

from napari_pfe._image.filters import blur
from training.simulator.dice import Dice, smooth
from training.simulator.looks.specimen import Specimen


def _resized(plane: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    picture = Image.fromarray(np.ascontiguousarray(plane, np.float32))
    return np.asarray(picture.resize(shape[::-1], Image.Resampling.BILINEAR))


def _noisy(dice: Dice, plane: np.ndarray, specimen: Specimen, level: float) -> np.ndarray:
    """`level` is the noise on a typical object, over its contrast."""
    if specimen.emits and dice.chance(0.6):
        photons = 1 / (level**2 * specimen.contrast)
        dark = dice.scale(0.005, 0.3) * specimen.contrast
        plane = dice.random.poisson((np.maximum(plane, 0) + dark) * photons) / photons
        level *= dice.between(0, 0.4)
    noise = dice.random.standard_normal(plane.shape, np.float32)
    if dice.chance(0.3):
        noise = smooth(noise, dice.scale(0.5, 1.6))
        noise *= 0.6 / noise.std()
    if dice.chance(0.08):
        noise += dice.random.normal(0, 0.5, (len(plane), 1))  # scan lines
    return np.asarray(plane + level * specimen.contrast * noise, np.float32)


def compressed(dice: Dice, channels: np.ndarray, headroom: float) -> np.ndarray:
    """After JPEG, whose 8 bits span `headroom` times the range of the values."""
    low = channels.min()
    span = max(float(np.ptp(channels)), 1e-6) * headroom
    pixels = np.rint((channels - low) / span * 255).astype(np.uint8)
    file = io.BytesIO()
    picture = Image.fromarray(pixels[0] if len(pixels) == 1 else np.moveaxis(pixels, 0, -1))
    picture.save(file, "JPEG", quality=int(dice.between(35, 92)))
    read = np.asarray(Image.open(file), np.float32)
    return (read[None] if read.ndim == 2 else np.moveaxis(read, -1, 0)) * (span / 255) + low


def photograph(
    dice: Dice, channels: np.ndarray, specimen: Specimen, size: float, slimness: float
) -> np.ndarray:
    """What the camera records of `channels`, which are the specimen's with clutter added.

    `slimness` is 1 for compact objects and less for thin ones, which bear less blur and noise.
    """
    size *= slimness
    # Thin lines and faint texture bear less blur and noise than filled bodies do.
    robust = specimen.noisiest > 0.5
    sigma = dice.scale(0.4, max(0.5, size * (0.08 if robust else 0.055)))
    sigmas = [0, sigma, sigma]
    coarseness = np.ones(2)
    if dice.chance(0.3):
        coarseness *= dice.scale(1, max(1, size / (5 if robust else 9)))
    if specimen.emits and len(channels) == 1 and dice.chance(0.2):  # a section along a stack's axis
        sigmas[1] = max(sigma, size * dice.between(0.04, 0.11))
        coarseness[0] = max(coarseness[0], size * dice.between(0.06, 0.16))
    sensor = tuple(int(dice.side / factor) for factor in coarseness)
    level = (
        dice.scale(0.01, specimen.noisiest)
        if dice.chance(0.6)
        else dice.between(0.02, specimen.noisiest)
    )
    level *= slimness / float(np.prod(coarseness)) ** 0.3
    recorded = np.stack(
        [
            _noisy(dice, _resized(plane, sensor), specimen, level * dice.scale(0.6, 1.2))
            for plane in blur(channels, sigmas)
        ]
    )
    if dice.chance(0.2):
        recorded += dice.between(0.3, 1.5) * (recorded - blur(recorded, [0, 1, 1]))  # sharpening
    if dice.chance(0.2):
        typical = np.quantile(recorded[:, ::3, ::3], dice.between(0.85, 0.99))
        recorded = np.minimum(recorded, max(typical, np.median(recorded) + 0.6 * specimen.contrast))
    if specimen.emits and dice.chance(0.25):
        recorded = np.maximum(recorded, np.quantile(recorded[:, ::3, ::3], dice.between(0.05, 0.3)))
    if dice.chance(0.3):
        lowest = recorded.min()
        recorded = recorded - lowest
        gamma = dice.scale(0.6, 1.5)
        top = recorded.max() + 1e-6
        recorded = top * (recorded / top + 0.05) ** gamma + lowest
    if len(recorded) != 2 and dice.chance(0.15):
        recorded = compressed(dice, recorded, headroom=dice.scale(1, 4))
    return np.stack([_resized(plane, dice.shape) for plane in recorded])

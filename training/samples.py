"""Draw the plugin's simulated sample images: `python -m training.samples`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from training.simulator import layouts
from training.simulator.catalogue import Arrangement, Look
from training.simulator.dice import Dice, smooth
from training.simulator.looks import electrons, fluorescence, stains, transmitted

FOLDER = Path(__file__).parents[1] / "src" / "napari_pfe" / "_viewer" / "pictures"
_SIDE = 384
_BLUR = 0.7  # pixels
_NOISE = 0.04  # over the objects' contrast
_RANGE = (0.05, 99.95)  # the percentiles that become black and white


@dataclass(frozen=True)
class Sample:
    look: Look
    layout: Arrangement
    size: float
    seed: int  # of a scene that resembles the real thing


SAMPLES = {
    "section": Sample(stains.tissue_section, layouts.nuclei, size=20, seed=5),
    "bacteria": Sample(transmitted.dark_in_phase, layouts.bacteria, size=20, seed=7),
    "unstained": Sample(transmitted.flat_cells, layouts.adherent_cells, size=40, seed=4),
    "cells": Sample(fluorescence.whole_cells, layouts.colonies, size=36, seed=7),
    "particles": Sample(electrons.scanned_surface, layouts.particles, size=30, seed=2),
}


def drawn(sample: Sample) -> Image.Image:
    """Two channels are stored as grey and alpha."""
    dice = Dice(np.random.default_rng(sample.seed), _SIDE)
    specimen = sample.look(dice, sample.layout(dice, sample.size))
    channels = np.dstack([smooth(channel, _BLUR) for channel in specimen.channels])
    channels += dice.random.normal(0, _NOISE * specimen.contrast, channels.shape)
    low, high = np.percentile(channels, _RANGE)
    pixels = np.rint(255 * np.clip((channels - low) / (high - low), 0, 1))
    return Image.fromarray(pixels.astype(np.uint8).squeeze())


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, sample in SAMPLES.items():
        drawn(sample).save(FOLDER / f"{name}.png", optimize=True)

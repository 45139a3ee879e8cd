"""Draw simulated scenes, a row for each look: `python -m training.gallery PICTURE.png`."""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image

from training.simulator.catalogue import ALL_LOOKS
from training.simulator.scenes import Scene, draw_scene


def _shown(scene: Scene) -> np.ndarray:
    low, high = np.percentile(scene.channels, [0.2, 99.8])
    channels = np.clip((scene.channels - low) / max(high - low, 1e-9), 0, 1)
    colours = channels[{1: [0, 0, 0], 2: [0, 1, 0], 3: [0, 1, 2]}[len(channels)]]
    return np.moveaxis(colours * 255, 0, -1).astype(np.uint8)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    parser.add_argument("--columns", type=int, default=12)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    random = np.random.default_rng(options.seed)
    rows = [
        np.hstack([_shown(draw_scene(random, {look: odds})) for _ in range(options.columns)])
        for look, odds in ALL_LOOKS.items()
    ]
    Image.fromarray(np.vstack(rows)).save(options.picture)


if __name__ == "__main__":
    main()

"""Layouts with unequal objects: many sizes, two sizes, piles, and the nuclei of a tissue."""

import numpy as np

from training.simulator import shapes
from training.simulator.dice import Dice
from training.simulator.layouts import Habit, Layout, arrange

SHEATH_SHARE = 0.62  # the typical diameter of a ring's inside, over that of the whole


def many_sizes(dice: Dice, size: float) -> Layout:
    """Powders, droplets and colonies, whose diameters differ tenfold."""
    occluding = dice.chance(0.4)
    habit = Habit(
        cover=dice.between(0.15, 1.3),
        spread=dice.between(0.4, 0.8),
        clinging=dice.pick({0.0: 2, 0.6: 1, 0.95: 1}),
        tolerance=dice.between(0, 0.35) if occluding else dice.sometimes(0.4, 0, 0.15),
        warp=dice.sometimes(0.3, 0, 0.15),
        occluding=occluding,
    )
    family = dice.pick({shapes.spheres: 5, shapes.blobs: 3, shapes.crystals: 1})
    return arrange(dice, size, family, habit)


def two_sizes(dice: Dice, size: float) -> Layout:
    """A few large objects among many small ones."""
    factor = dice.scale(2.2, 8)
    habit = Habit(
        cover=dice.scale(0.08, 0.6),
        spread=dice.scale(0.02, 0.25),
        giants=int(np.clip(dice.between(0.2, 0.6) * (dice.side / size / factor) ** 2, 1, 30)),
        giant_sizes=(0.9 * factor, 1.1 * factor),
        clinging=dice.sometimes(0.4, 0, 0.7),
        tolerance=dice.sometimes(0.3, 0, 0.15),
    )
    return arrange(dice, size, dice.pick({shapes.spheres: 3, shapes.blobs: 2}), habit)


def pile(dice: Dice, size: float) -> Layout:
    """Stones, seeds and grains that lie on each other."""
    habit = Habit(
        cover=dice.between(0.4, 2.2),
        spread=dice.between(0.15, 0.8),
        clinging=dice.between(0, 0.8),
        disorder=dice.pick({0.4: 1, 9.0: 2}),
        tolerance=dice.between(0.1, 0.5),
        warp=dice.between(0, 0.12),
        occluding=True,
    )
    return arrange(dice, size, dice.pick({shapes.blobs: 3, shapes.crystals: 1}), habit)


def sparse(dice: Dice, size: float) -> Layout:
    """One to a few objects in an empty field."""
    habit = Habit(cover=dice.between(1, 5) * (size / dice.side) ** 2, spread=0.2, warp=0.04)
    family = dice.pick({shapes.blobs: 3, shapes.spheres: 1, shapes.spread_cells: 1, shapes.rods: 1})
    return arrange(dice, size, family, habit)


def scattered_spots(dice: Dice, size: float) -> Layout:
    habit = Habit(cover=dice.scale(0.03, 0.35), spread=0.06, clinging=dice.sometimes(0.3, 0, 0.4))
    return arrange(dice, size, shapes.spheres, habit)


def _long_and_round(dice: Dice, radii: np.ndarray) -> shapes.Shapes:
    """Blobs, of which a share are drawn out."""
    blobs = shapes.blobs(dice, radii)
    is_long = dice.random.random(len(radii)) < dice.between(0.2, 0.9)
    stretch = np.where(is_long, dice.random.uniform(1.1, dice.between(1.4, 2.1), len(radii)), 1)
    factors = np.column_stack([stretch, stretch, 1 / stretch, 1 / stretch**2])
    return shapes.Shapes(blobs.measures * factors, blobs.outlines)


def tissue_nuclei(dice: Dice, size: float) -> Layout:
    """Round, oval and spindle-shaped nuclei, in rows and clusters."""
    habit = Habit(
        cover=dice.between(0.12, 0.9),
        spread=dice.between(0.18, 0.42),
        clinging=dice.between(0.1, 0.9),
        disorder=dice.pick({0.2: 3, 9.0: 1}),
        tolerance=dice.between(0.03, 0.3),
        warp=dice.between(0.02, 0.14),
        dwarfs=dice.between(0, 0.15),
        occluding=dice.chance(0.5),
    )
    return arrange(dice, size, _long_and_round, habit)


def bundle(dice: Dice, size: float) -> Layout:
    """Fibres in cross-section, closely packed and of unequal thickness."""
    habit = Habit(
        cover=dice.between(0.4, 2),
        spread=dice.between(0.15, 0.6),
        clinging=dice.between(0.3, 1),
        tolerance=dice.between(0.03, 0.25),
        growth=dice.sometimes(0.6, 0, 0.08),
        warp=dice.between(0.02, 0.18),
        patchy=dice.chance(0.15),
    )
    return arrange(dice, size, dice.pick({shapes.blobs: 2, shapes.spheres: 1}), habit)


def sheathed_bundle(dice: Dice, size: float) -> Layout:
    """A `bundle` whose fibres' insides have this size."""
    return bundle(dice, size / SHEATH_SHARE)

"""Where the objects lie: scattered, clumped, in rafts, in colonies or as a sheet."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from skimage.measure import label as connected

from napari_pfe._cues.network.targets import outline_distance, outlines, relative_depth
from training.simulator import shapes
from training.simulator.dice import Dice, smooth

_SMALLEST_FRAGMENT = 0.025  # of the typical area
_MOST_SHAPES = 1500


@dataclass(frozen=True, eq=False)
class Layout:
    labels: np.ndarray
    layers: np.ndarray  # the number of objects that a ray through each pixel meets
    size: float  # the median diameter, in pixels
    fills: bool = False  # whether it is a sheet without background

    @cached_property
    def inside(self) -> np.ndarray:
        return (self.labels > 0).astype(np.float32)

    @cached_property
    def distance(self) -> np.ndarray:
        """To the nearest outline, from either side."""
        return outline_distance(self.labels)

    @cached_property
    def depth(self) -> np.ndarray:
        """From 0 on an object's outline to 1 at its middle."""
        return relative_depth(self.labels, self.distance)

    @cached_property
    def radius(self) -> np.ndarray:
        """Half the width of each pixel's object; 0 in the background."""
        return self.distance * self.inside / np.maximum(self.depth, 1e-6)

    @cached_property
    def width(self) -> float:
        """That of a typical object, which for long ones is far below `size`."""
        radii = self.radius[self.depth == 1]
        return 2 * float(np.median(radii)) if radii.size else self.size

    @cached_property
    def dome(self) -> np.ndarray:
        """The thickness of round bodies, from 0 to 1."""
        return np.sqrt(self.depth * (2 - self.depth))

    @cached_property
    def seams(self) -> np.ndarray:
        """The pixels where two objects touch."""
        beside_background = outlines(self.labels > 0)
        return (outlines(self.labels) & ~beside_background).astype(np.float32)

    def rim(self, width: float, at: float = 0.0) -> np.ndarray:
        """A line along the outlines, `at` pixels inside them."""
        inward = self.distance * (2 * self.inside - 1)
        return np.exp(-0.5 * ((inward - at) / max(width, 0.45)) ** 2)

    def each(self, dice: Dice, deviation: float = 1.0) -> np.ndarray:
        """A normal random value for each object, and 0 in the background."""
        values = dice.random.normal(0, deviation, self.labels.max() + 1).clip(-2.2 * deviation)
        values[0] = 0
        return values.astype(np.float32)[self.labels]

    def only(self, kept: np.ndarray) -> "Layout":
        """The parts of the objects where `kept` is true."""
        labels = self.labels * kept
        return Layout(labels, self.layers * kept, median_diameter(labels, self.size))

    def some(self, dice: Dice, share: float) -> np.ndarray:
        """1 on about this share of the objects."""
        return (dice.random.random(self.labels.max() + 1) < share)[self.labels] * self.inside


@dataclass(frozen=True)
class Habit:
    """How a family of shapes is laid out. Lengths are shares of the object size."""

    cover: float  # the area of all the shapes that are tried, over the picture's
    spread: float  # the deviation of the logarithm of their sizes
    clinging: float = 0.0  # the chance that one settles against another
    disorder: float = 9.0  # how far its angle then strays from the other's, in radians
    tolerance: float = 0.0  # the share of one that may overlap others
    growth: float = 0.0  # how far each then swells
    warp: float = 0.0
    dwarfs: float = 0.0  # the share that are far smaller, as caps that a section grazes
    giants: int = 0  # how many are far larger ...
    giant_sizes: tuple[float, float] = (2, 5.6)  # ... by a factor in this range
    occluding: bool = False
    patchy: bool = False  # whether parts of the picture stay empty
    fills: bool = False


def median_diameter(labels: np.ndarray, intended: float) -> float:
    """Objects that the picture's edge cuts say little, so few whole ones give `intended`."""
    pixels = np.bincount(labels.ravel())
    pixels[np.r_[0, labels[0], labels[-1], labels[:, 0], labels[:, -1]]] = 0
    whole = pixels[pixels > 0]
    return float(np.sqrt(np.median(whole) * 4 / np.pi)) if len(whole) >= 3 else intended


def tidied(labels: np.ndarray, size: float, fills: bool) -> np.ndarray:
    """Each label in one piece, and no crumbs."""
    pieces = connected(labels, connectivity=1)
    kept = np.bincount(pieces.ravel()) >= _SMALLEST_FRAGMENT * size**2
    pieces = pieces * kept[pieces]
    if fills and pieces.any() and not pieces.all():
        source = ndimage.distance_transform_edt(
            pieces == 0, return_distances=False, return_indices=True
        )
        pieces = pieces[tuple(source)]
    return np.asarray(pieces, np.int32)


def random_warp(dice: Dice, size: float, amount: float) -> np.ndarray:
    """A shift of each pixel's row and column, which makes outlines irregular."""
    wavelength = size * dice.between(0.2, 0.7)
    roughness = dice.sometimes(0.4, 0, 0.25)
    shifts = [
        smooth(dice.field(wavelength) + roughness * dice.field(wavelength / 3), 0.6)
        for _ in range(2)
    ]
    return np.stack(shifts) * np.float32(amount * wavelength)


def arrange(
    dice: Dice, size: float, family: Callable[[Dice, np.ndarray], shapes.Shapes], habit: Habit
) -> Layout:
    """Drop shapes of a family on the picture, largest first if they are to fill it."""
    swelling = 1.25 if habit.fills else 1 + habit.growth
    typical_area = np.pi / 4 * (size / swelling) ** 2 * np.exp(2 * habit.spread**2)
    count = int(np.clip(habit.cover * dice.side**2 / typical_area, 1, _MOST_SHAPES))
    deviations = dice.random.standard_normal(count).clip(-2.2, 2.5)
    radii = size / 2 / swelling * np.exp(habit.spread * deviations)
    dwarfed = dice.random.random(count) < habit.dwarfs
    radii *= np.where(dwarfed, dice.random.uniform(0.25, 0.6, count), 1)
    radii = np.sort(radii)[::-1] if habit.spread > 0.3 else radii
    giant_radii = size / 2 * dice.random.uniform(*habit.giant_sizes, habit.giants)
    drawn = family(dice, np.r_[giant_radii, radii])
    allowed = np.ones(dice.shape, bool)
    if habit.patchy:
        ground = dice.field(size * dice.between(0.7, 2))
        allowed = ground > np.quantile(ground[::4, ::4], dice.between(0.2, 0.7))
    tries = 25 if habit.cover > 0.5 else 8
    habits = (habit.clinging, habit.disorder, habit.tolerance, tries)
    places = shapes.drop(drawn.measures, drawn.outlines, allowed, habits, dice.random)

    warp = random_warp(dice, size, habit.warp)
    labels, layers = shapes.paint(
        drawn.measures, drawn.outlines, places, warp, habit.growth * size, habit.occluding
    )
    labels = tidied(labels, size, habit.fills)
    layers = layers * (labels > 0) if habit.occluding else (labels > 0).astype(np.float32)
    return Layout(labels, layers, median_diameter(labels, size), habit.fills)


def _cover(dice: Dice) -> float:
    return dice.scale(0.02, 0.2) if dice.chance(0.25) else dice.between(0.2, 1.1)


def nuclei(dice: Dice, size: float) -> Layout:
    habit = Habit(
        cover=_cover(dice),
        spread=dice.between(0.06, 0.38),
        dwarfs=dice.sometimes(0.5, 0, 0.2),
        clinging=dice.between(0, 0.8),
        disorder=dice.pick({0.3: 1, 9.0: 2}),
        tolerance=dice.between(0, 0.3),
        warp=dice.sometimes(0.5, 0, 0.12),
        occluding=dice.chance(0.4),
        patchy=dice.chance(0.3),
    )
    return arrange(dice, size, shapes.blobs, habit)


def scattered_nuclei(dice: Dice, size: float) -> Layout:
    """With room between them for much that is not a nucleus."""
    habit = Habit(
        cover=dice.between(0.05, 0.4),
        spread=dice.between(0.12, 0.38),
        clinging=dice.between(0, 0.4),
        tolerance=dice.between(0, 0.25),
        warp=dice.between(0, 0.15),
        dwarfs=dice.between(0, 0.15),
    )
    return arrange(dice, size, shapes.blobs, habit)


def particles(dice: Dice, size: float) -> Layout:
    family = dice.pick({shapes.spheres: 5, shapes.crystals: 3, shapes.blobs: 2})
    occluding = dice.chance(0.5)
    habit = Habit(
        cover=_cover(dice) * dice.between(1, 1.5),
        spread=dice.scale(0.02, 0.55),
        clinging=dice.pick({0.0: 1, 0.6: 1, 0.97: 2}),
        disorder=dice.pick({0.05: 1, 9.0: 1}),
        tolerance=dice.between(0, 0.55) if occluding else dice.sometimes(0.5, 0, 0.15),
        growth=-dice.sometimes(0.3, 0, 0.08),
        occluding=occluding,
        patchy=dice.chance(0.25),
    )
    return arrange(dice, size, family, habit)


def bacteria(dice: Dice, size: float) -> Layout:
    packed = dice.chance(0.6)
    habit = Habit(
        cover=dice.between(0.3, 1.4) if packed else dice.scale(0.04, 0.5),
        spread=0,
        clinging=dice.between(0.93, 1) if packed else dice.between(0, 0.7),
        disorder=dice.between(0.02, 0.25) if packed else dice.scale(0.2, 3),
        tolerance=dice.between(0.05, 0.3) if packed else dice.between(0, 0.15),
        warp=dice.between(0, 0.04),
        patchy=dice.chance(0.3),
    )
    return arrange(dice, size, shapes.rods, habit)


def adherent_cells(dice: Dice, size: float) -> Layout:
    habit = Habit(
        cover=_cover(dice) * 1.2,
        spread=dice.between(0.1, 0.35),
        clinging=dice.between(0.2, 0.95),
        disorder=dice.pick({0.4: 1, 9.0: 1}),
        tolerance=dice.between(0.1, 0.45),
        growth=dice.sometimes(0.4, 0, 0.1),
        warp=dice.between(0.03, 0.25),
        patchy=dice.chance(0.3),
    )
    return arrange(dice, size, shapes.spread_cells, habit)


def colonies(dice: Dice, size: float) -> Layout:
    """Round cells that press against each other."""
    habit = Habit(
        cover=dice.scale(0.12, 1.2),
        spread=dice.between(0.08, 0.35),
        clinging=dice.between(0.7, 1),
        tolerance=dice.between(0.05, 0.35),
        growth=dice.between(0, 0.16),
        warp=dice.between(0, 0.15),
        patchy=dice.chance(0.3),
    )
    return arrange(dice, size, shapes.blobs, habit)


def sheet(dice: Dice, size: float) -> Layout:
    """Epithelia, plant tissue and grains."""
    family = dice.pick({shapes.spheres: 4, shapes.blobs: 4, shapes.rods: 1, shapes.crystals: 1})
    habit = Habit(
        cover=1.1,
        spread=dice.between(0.05, 0.45),
        giants=dice.pick({0: 8, 1: 1}),
        clinging=dice.pick({0.0: 1, 1.0: 1}),
        disorder=dice.pick({0.1: 1, 9.0: 1}),
        tolerance=dice.between(0.05, 0.25),
        growth=0.5,
        warp=dice.scale(0.02, 0.45),
        fills=True,
    )
    return arrange(dice, size, family, habit)


def foam(dice: Dice, size: float) -> Layout:
    """A sheet of very unequal cells, as in nerve tissue or a deformed metal."""
    habit = Habit(
        cover=1.4,
        spread=dice.between(0.35, 0.7),
        giants=dice.pick({0: 1, 1: 2, 2: 2, 4: 2}),
        tolerance=dice.between(0.05, 0.3),
        growth=0.5,
        warp=dice.between(0.08, 0.4),
        fills=True,
    )
    return arrange(dice, size, dice.pick({shapes.blobs: 3, shapes.spread_cells: 1}), habit)


def _grown(dice: Dice, layout: Layout, reach: float) -> np.ndarray:
    distance, source = ndimage.distance_transform_edt(layout.labels == 0, return_indices=True)
    limit = reach * np.exp(0.4 * dice.field(layout.size * 0.4))
    return np.asarray(layout.labels[tuple(source)] * (distance < limit), np.int32)


def cells_around(dice: Dice, nuclei: Layout) -> Layout:
    """A cell for each nucleus, from a thin collar to a sheet."""
    labels = _grown(dice, nuclei, reach=nuclei.size * dice.scale(0.15, 1))
    return Layout(labels, (labels > 0).astype(np.float32), 1.6 * nuclei.size)


def empty(dice: Dice, size: float) -> Layout:
    return Layout(np.zeros(dice.shape, np.int32), np.zeros(dice.shape, np.float32), size)


def nuclei_within(dice: Dice, cells: Layout) -> Layout:
    """One nucleus for each cell, near its middle and stretched as the cell is."""
    labels = cells.labels
    flat = labels.ravel()
    count = labels.max() + 1
    weight = (cells.depth**2).ravel()
    total = np.maximum(np.bincount(flat, weight, count), 1e-6)
    radius = np.sqrt(np.bincount(flat, minlength=count) / np.pi)
    radius = np.sqrt(radius * cells.size / 2) * dice.between(0.33, 0.75)
    radius = np.maximum(radius * np.exp(dice.random.normal(0, 0.1, count)), 0.5)
    wander = dice.between(0.02, 0.2) * cells.size / 2
    offsets = []
    for position in np.indices(labels.shape):
        centre = np.bincount(flat, weight * position.ravel(), count) / total
        offsets.append(position - (centre + dice.random.normal(0, wander, count))[labels])
    down, right = offsets
    lean = np.bincount(flat, weight * (down * right).ravel(), count) / total
    tall = np.bincount(flat, weight * (down**2 - right**2).ravel(), count) / total
    stretch = 0.4 * np.tanh(np.hypot(2 * lean, tall) * 3 / radius**2)
    angle = np.arctan2(2 * lean, tall)
    squared = down**2 + right**2
    squared -= (stretch * np.cos(angle))[labels] * (down**2 - right**2)
    squared -= (stretch * np.sin(angle))[labels] * 2 * down * right
    within = (squared < radius[labels] ** 2) & (
        cells.distance > dice.between(0.03, 0.09) * cells.size
    )
    found = labels * within
    return Layout(found, (found > 0).astype(np.float32), median_diameter(found, cells.size / 2))

"""Long, bent and branched objects: worms, filaments, needles, curls, and cells with processes.

A shape is a list of segments that taper. Each row holds the row, column and radius of one end, and
then those of the other.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_pfe._runtime.threads import kernel
from training.simulator.dice import Dice
from training.simulator.layouts import Layout, median_diameter, random_warp

_N_SHAPES = 8  # in one picture; each is used many times, turned, mirrored and resized
_MOST_OBJECTS = 500
_THINNEST = 0.6  # a radius, in pixels
_MEASURING_SIDE = 96  # of the canvas on which a shape's area is counted


@dataclass(frozen=True, kw_only=True)
class Crowd:
    """How strands are laid out."""

    cover: float  # the area of all that are tried, over the picture's
    spread: float  # the deviation of the logarithm of their sizes
    tolerance: float  # the share of one that may overlap others
    disorder: float  # how far their angles stray from a common one, in radians
    clinging: float = 0.0  # the chance that one settles alongside another
    crossing: bool = False  # whether the later lies on top; if not, they press against each other
    warp: float = 0.0
    same_width: bool = False  # whether longer shapes are larger; if not, they are thinner


def _strand(start: complex, angles: np.ndarray, length: float, radii: np.ndarray) -> np.ndarray:
    """Segments in the directions `angles`. `radii` has one value more, for the last end."""
    points = start + np.r_[0, np.cumsum(np.exp(1j * angles))] * length / len(angles)
    ends = np.column_stack([points.imag, points.real, radii])
    return np.hstack([ends[:-1], ends[1:]])


def _course(dice: Dice, direction: float, count: int, winding: float) -> np.ndarray:
    """The angles along a strand that bends by about `winding` radians, in an arc and in waves."""
    along = np.linspace(0, 1, count)
    waves = np.sin(2 * np.pi * (dice.between(0.5, 2) * along + dice.between(0, 1)))
    arc, wave = dice.random.normal(0, winding, 2)
    return direction + 1.5 * arc * along + 0.7 * wave * (waves - waves[0])


def _tube(dice: Dice, widths_long: float, winding: float, taper: float) -> np.ndarray:
    """`taper` is 0 for blunt ends, and 1 or more for a spindle."""
    count = 20
    along = np.linspace(-1, 1, count + 1)
    radii = 0.15 + 0.85 * (1.001 - np.abs(along) ** dice.between(2, 4)) ** taper
    radii *= 1 + dice.between(0, 0.15) * along
    length = 2 * widths_long * np.exp(dice.random.normal(0, 0.2))
    return _strand(0j, _course(dice, 0, count, winding), length, radii)


def _curl(dice: Dice, widths_long: float, turning: float, taper: float) -> np.ndarray:
    """A short tube that turns through `turning` radians."""
    count = 20
    along = np.linspace(-1, 1, count + 1)
    radii = 0.1 + 0.9 * (1.001 - along**2) ** taper
    angles = np.linspace(0, turning, count) + _course(dice, 0, count, winding=0.1)
    return _strand(0j, angles, 2 * widths_long, radii)


def _process(
    dice: Dice, direction: float, length: float, *, root: float, tip: float, webbing: float
) -> np.ndarray:
    """An outgrowth from the origin. The greater `webbing` is, the sooner it narrows."""
    count = 10
    along = np.linspace(0, 1, count + 1)
    radii = tip + (root - tip) * (1 - along) ** webbing
    return _strand(0j, _course(dice, direction, count, dice.between(0.05, 0.4)), length, radii)


def _spindle(dice: Dice, reach: float, tip: float) -> np.ndarray:
    directions = [0, np.pi + dice.random.normal(0, 0.3), dice.between(0.5, 2.6)]
    processes = [
        _process(
            dice,
            direction,
            reach * dice.scale(0.5, 1.5),
            root=1,
            tip=tip,
            webbing=dice.scale(1, 3.5),
        )
        for direction in directions[: dice.pick({1: 1, 2: 7, 3: 2})]
    ]
    return np.vstack(processes)


def _fibroblast(dice: Dice, reach: float) -> np.ndarray:
    """Hollow sides between a few tips, some of which end in a fan."""
    count = int(dice.between(2.5, 7))
    directions = (np.arange(count) + dice.random.normal(0, 0.25, count)) * 2 * np.pi / count
    stretch = dice.between(0, 0.9)
    processes = []
    for direction in directions:
        length = reach * dice.scale(0.6, 1.4) * (1 + stretch * np.cos(direction) ** 2)
        tip = dice.between(0.3, 0.8) if dice.chance(0.25) else dice.between(0.05, 0.2)
        webbing = dice.scale(1, 2.5)
        processes.append(_process(dice, direction, length, root=1, tip=tip, webbing=webbing))
    return np.vstack(processes)


def _neuron(dice: Dice, reach: float, tip: float) -> np.ndarray:
    """A round body with thin processes, which fork."""
    parts = []
    for direction in dice.random.uniform(0, 2 * np.pi, int(dice.between(1, 6))):
        length = reach * dice.scale(0.5, 1.5)
        process = _process(dice, direction, length, root=1, tip=tip, webbing=dice.scale(4, 9))
        parts.append(process)
        for row, column, radius in process[dice.random.integers(3, 8, dice.pick({0: 1, 2: 1})), :3]:
            angles = _course(dice, direction + dice.sign() * dice.between(0.4, 1.1), 5, 0.3)
            radii = np.linspace(min(radius, 1.5 * tip), tip, 6)
            parts.append(_strand(complex(column, row), angles, length * 0.4, radii))
    return np.vstack(parts)


@kernel
def _fill(segments: np.ndarray, warp: np.ndarray, slack: float, depths: np.ndarray) -> None:
    """Raise `depths` to how far within the segments each pixel lies."""
    side = len(depths)
    for row0, column0, radius0, row1, column1, radius1 in segments:
        reach = max(radius0, radius1) + slack
        down = row1 - row0
        right = column1 - column0
        squared_length = down * down + right * right + 1e-9
        top = max(0, int(min(row0, row1) - reach))
        left = max(0, int(min(column0, column1) - reach))
        for row in range(top, min(side, int(max(row0, row1) + reach) + 1)):
            for column in range(left, min(side, int(max(column0, column1) + reach) + 1)):
                y = row + warp[0, row, column] - row0
                x = column + warp[1, row, column] - column0
                along = min(max((y * down + x * right) / squared_length, 0.0), 1.0)
                apart = np.sqrt((y - along * down) ** 2 + (x - along * right) ** 2)
                depth = radius0 + along * (radius1 - radius0) - apart
                depths[row, column] = max(depths[row, column], depth)


def _with_unit_diameter(segments: np.ndarray) -> np.ndarray:
    """Centred, and with the area of a disc of diameter 1."""
    middle = np.average(segments[:, :2], axis=0, weights=segments[:, 2] ** 2)
    segments = segments - np.tile([*middle, 0], 2)
    zoom = _MEASURING_SIDE / 2 / (np.abs(segments).max() + segments[:, 2].max())
    shift = np.tile([_MEASURING_SIDE / 2, _MEASURING_SIDE / 2, 0], 2)
    depths = np.zeros((_MEASURING_SIDE, _MEASURING_SIDE), np.float32)
    _fill(zoom * segments + shift, np.zeros((2, *depths.shape), np.float32), 1.0, depths)
    return segments * zoom / np.sqrt(max(np.count_nonzero(depths), 1) * 4 / np.pi)


@kernel
def _placed(segments: np.ndarray, centre: complex, turn: complex, mirror: int) -> np.ndarray:
    """The length of `turn` resizes the shape."""
    placed = np.empty_like(segments)
    for index in range(len(segments)):
        for end in (0, 3):
            point = centre + turn * complex(segments[index, end + 1], mirror * segments[index, end])
            placed[index, end] = point.imag
            placed[index, end + 1] = point.real
            placed[index, end + 2] = max(abs(turn) * segments[index, end + 2], _THINNEST)
    return placed


@kernel
def _overlap(segments: np.ndarray, labels: np.ndarray) -> float:
    """The share of a shape's middle line that lies on earlier objects."""
    hits = 0.0
    for row, column, radius in segments[:, :3]:
        if 0 <= row < len(labels) and 0 <= column < len(labels):
            hits += radius * (labels[int(row), int(column)] > 0)
    return hits / segments[:, 2].sum()


def arrange(dice: Dice, size: float, shape: Callable[[], np.ndarray], crowd: Crowd) -> Layout:
    """An object that another crosses keeps one label on both sides."""
    typical_area = np.pi / 4 * size**2
    count = int(np.clip(crowd.cover * dice.side**2 / typical_area, 1, _MOST_OBJECTS))
    shapes = [_with_unit_diameter(shape()) for _ in range(min(count, _N_SHAPES))]
    if crowd.same_width:
        width = np.median([unit[:, 2].max() for unit in shapes])
        shapes = [unit * width / unit[:, 2].max() for unit in shapes]
    warp = random_warp(dice, size, crowd.warp)
    slack = float(np.abs(warp).max()) + 1
    labels = np.zeros(dice.shape, np.int32)
    layers = np.zeros(dice.shape, np.float32)
    deepest = np.zeros(dice.shape, np.float32)
    common_angle = dice.between(0, np.pi)
    settled: list[tuple[complex, float]] = []
    for label in range(1, count + 1):
        unit = shapes[label % len(shapes)]
        diameter = size * np.exp(crowd.spread * np.clip(dice.random.normal(), -2, 2))
        for _ in range(5):
            centre = complex(*dice.random.uniform(0, dice.side, 2))
            angle = common_angle + dice.random.normal(0, crowd.disorder)
            if settled and dice.chance(crowd.clinging):
                centre, angle = settled[dice.random.integers(len(settled))]
                aside = 2j * dice.sign() * dice.between(0.9, 1.2) * unit[:, 2].max()
                centre += diameter * (aside + dice.between(-0.7, 0.7)) * np.exp(1j * angle)
                angle += dice.random.normal(0, 0.15)
            segments = _placed(unit, centre, diameter * np.exp(1j * angle), dice.sign())
            if _overlap(segments, labels) <= crowd.tolerance:
                depths = np.zeros(dice.shape, np.float32)
                _fill(segments, warp, slack, depths)
                labels[depths > (0 if crowd.crossing else deepest)] = label
                layers += depths > 0
                np.maximum(deepest, depths, out=deepest)
                settled.append((centre, angle))
                break
    layers = layers if crowd.crossing else np.minimum(layers, 1)
    return Layout(labels, layers, median_diameter(labels, size))


def _cover(dice: Dice, most: float) -> float:
    return dice.scale(0.02, most) if dice.chance(0.5) else dice.between(0.1, most)


def worms(dice: Dice, size: float) -> Layout:
    """Nematodes, larvae and needles, which cross and lie side by side."""
    widths_long = dice.scale(6, 22)
    winding = dice.between(0.05, 1.1)
    taper = dice.between(0.2, 1)
    crowd = Crowd(
        cover=_cover(dice, 0.35),
        spread=dice.between(0.03, 0.25),
        tolerance=dice.between(0, 0.22),
        disorder=dice.pick({0.3: 1, 9.0: 3}),
        clinging=dice.sometimes(0.6, 0, 0.5),
        crossing=True,
    )

    def shape() -> np.ndarray:
        return _tube(dice, widths_long, winding * dice.scale(0.3, 1.5), taper)

    return arrange(dice, size, shape, crowd)


def filaments(dice: Dice, size: float) -> Layout:
    """Rods of one width, some of which have grown very long: bacteria, hyphae, mitochondria."""
    widths_long = dice.scale(2.2, 12)
    winding = dice.scale(0.03, 0.7)
    long_share = dice.between(0.05, 0.4)
    crowd = Crowd(
        cover=_cover(dice, 0.7),
        spread=0.04,
        tolerance=dice.sometimes(0.4, 0, 0.12),
        disorder=dice.pick({0.3: 1, 9.0: 2}),
        clinging=dice.sometimes(0.6, 0, 0.95),
        crossing=dice.chance(0.4),
        same_width=True,
    )

    def shape() -> np.ndarray:
        growth = dice.scale(2, 7) if dice.chance(long_share) else dice.scale(0.7, 1.4)
        return _tube(dice, min(widths_long * growth, 45), winding * growth**0.5, taper=0)

    return arrange(dice, size, shape, crowd)


def needles(dice: Dice, size: float) -> Layout:
    """Straight rods of one width, some of which cross the whole picture: fibres and whiskers."""
    widths_long = dice.scale(2, 9)
    long_share = dice.between(0.1, 0.4)
    crowd = Crowd(
        cover=dice.between(0.08, 0.5),
        spread=0.04,
        tolerance=dice.sometimes(0.3, 0, 0.1),
        disorder=dice.pick({0.05: 1, 0.3: 1, 9.0: 1}),
        crossing=True,
        same_width=True,
    )

    def shape() -> np.ndarray:
        growth = dice.scale(3, 12) if dice.chance(long_share) else dice.scale(0.7, 1.4)
        return _tube(dice, min(widths_long * growth, 45), winding=0.01, taper=0)

    return arrange(dice, size, shape, crowd)


def _cells(dice: Dice, size: float, shape: Callable[[], np.ndarray], most_cover: float) -> Layout:
    crowd = Crowd(
        cover=_cover(dice, most_cover),
        spread=dice.between(0.08, 0.35),
        tolerance=dice.between(0, 0.2),
        disorder=dice.pick({0.3: 1, 9.0: 2}),
        clinging=dice.sometimes(0.5, 0, 0.7),
        warp=dice.between(0.01, 0.1),
    )
    return arrange(dice, size, shape, crowd)


def spindles(dice: Dice, size: float) -> Layout:
    reach = dice.scale(2.5, 9)
    tip = dice.between(0.08, 0.3)
    return _cells(dice, size, lambda: _spindle(dice, reach * dice.scale(0.5, 1.3), tip), 0.9)


def fibroblasts(dice: Dice, size: float) -> Layout:
    """Flat cells among spindles and a few that have rounded up."""
    reach = dice.between(1.5, 3)

    def shape() -> np.ndarray:
        kind = dice.pick({"flat": 6, "spindle": 2.5, "round": 0.7})
        if kind == "spindle":
            return _spindle(dice, 2 * reach, dice.between(0.1, 0.3))
        return _fibroblast(dice, reach if kind == "flat" else 0.4)

    return _cells(dice, size, shape, 1.0)


def neurons(dice: Dice, size: float) -> Layout:
    """Also microglia, dendritic cells and sperm."""
    reach = dice.scale(2.5, 7)
    tip = dice.between(0.1, 0.25)
    return _cells(dice, size, lambda: _neuron(dice, reach, tip), 0.3)


def curls(dice: Dice, size: float) -> Layout:
    """Sickles, commas and horseshoes, as of parasites, vibrios and band nuclei."""
    widths_long = dice.scale(2.5, 8)
    turning = dice.between(0.3, 1) * min(widths_long, 4.5)
    taper = dice.sometimes(0.7, 0.2, 1.2)

    def shape() -> np.ndarray:
        return _curl(dice, widths_long, turning * dice.between(0.6, 1.1), taper)

    return _cells(dice, size, shape, 0.6)


def armed_bodies(dice: Dice, size: float) -> Layout:
    """Stout arms around a middle, as of chromosomes, trichomes, dendrites and plankton."""
    count = int(dice.between(2, 8))
    reach = dice.scale(1.8, 5)
    tip = dice.between(0.15, 0.9)
    disorder = dice.scale(0.02, 0.25)

    def shape() -> np.ndarray:
        turns = (np.arange(count) + dice.random.normal(0, disorder, count)) / max(count, 3)
        lengths = reach * np.exp(dice.random.normal(0, disorder, count))
        arms = [
            _strand(0j, np.full(4, 2 * np.pi * turn), length, np.linspace(1, tip, 5))
            for turn, length in zip(turns, lengths, strict=True)
        ]
        return np.vstack(arms)

    return _cells(dice, size, shape, 0.6)

"""Families of shapes, and the kernels that drop them on a canvas.

A shape is a line segment, possibly bent, with an outline around it whose radius is tabulated by
angle. With no segment that gives blobs and polygons; with one, rods.
"""

from dataclasses import dataclass

import numpy as np

from napari_pfe._runtime.threads import kernel
from training.simulator.dice import Dice

N_ANGLES = 64
_ANGLES = np.linspace(-np.pi, np.pi, N_ANGLES, endpoint=False)
_DIRECTIONS = np.exp(1j * _ANGLES)
_PROBES = 16  # points on each of two rings, which tell whether a place is free


@dataclass(frozen=True)
class Shapes:
    """One row for each shape."""

    measures: np.ndarray  # half the segment's length, the radii along and across it, its bend
    outlines: np.ndarray  # the radius at each angle, about 1


def _wobble(dice: Dice, count: int, amount: float, falloff: float) -> np.ndarray:
    orders = np.arange(2, 10)
    heights = dice.random.normal(0, amount, (count, len(orders))) * (2 / orders) ** falloff
    phases = np.exp(2j * np.pi * dice.random.random(heights.shape))
    return np.exp(((heights * phases) @ _DIRECTIONS ** orders[:, None]).real)


def _shapes(
    radii: np.ndarray, aspect: np.ndarray, bend: np.ndarray, outlines: np.ndarray
) -> Shapes:
    outlines = outlines / np.sqrt((outlines**2).mean(axis=1, keepdims=True))
    along = radii * np.sqrt(aspect)
    across = radii / np.sqrt(aspect)
    return Shapes(np.stack([0 * radii, along, across, bend / along], axis=1), outlines)


def blobs(dice: Dice, radii: np.ndarray) -> Shapes:
    """Discs, ellipses, beans and lumps."""
    count = len(radii)
    aspect = np.exp(np.abs(dice.random.normal(0, dice.between(0.03, 0.7), count)))
    bend = dice.random.normal(0, dice.sometimes(0.5, 0, 0.25), count)
    outlines = _wobble(dice, count, dice.scale(0.01, 0.14), dice.between(1, 2))
    return _shapes(radii, aspect, bend, outlines)


def spheres(dice: Dice, radii: np.ndarray) -> Shapes:
    aspect = np.exp(np.abs(dice.random.normal(0, 0.06, len(radii))))
    return _shapes(radii, aspect, 0 * radii, _wobble(dice, len(radii), dice.scale(0.003, 0.03), 1))


def crystals(dice: Dice, radii: np.ndarray) -> Shapes:
    """Polygons and bricks, with sharp or worn corners."""
    count = len(radii)
    corners = np.full((count, 1), dice.pick({3: 1, 4: 4, 6: 1.5}))
    if dice.chance(0.3):
        corners = dice.random.integers(3, 7, (count, 1))
    sector = 2 * np.pi / corners
    outlines = np.cos((_ANGLES + sector / 2) % sector - sector / 2) ** -dice.between(0.6, 1)
    outlines = outlines * _wobble(dice, count, dice.scale(0.005, 0.1), 1)
    stretch = dice.sometimes(0.4, 0.3, 1.2)
    aspect = np.exp(stretch + dice.random.normal(0, dice.between(0.02, 0.3), count))
    return _shapes(radii, aspect, 0 * radii, outlines)


def spread_cells(dice: Dice, radii: np.ndarray) -> Shapes:
    """Cells that cling to glass: spindles, fans and stars."""
    count = len(radii)
    outlines = _wobble(dice, count, dice.between(0.05, 0.2), dice.between(0.7, 1.3))
    reach = dice.scale(0.15, 1.3)
    for direction in (0, np.pi, None, None):
        tips = dice.random.normal(direction or 0, 9 if direction is None else 0.4, (count, 1))
        apart = np.abs((_ANGLES - tips + np.pi) % (2 * np.pi) - np.pi)
        width = dice.random.uniform(0.12, 0.45, (count, 1))
        outlines = outlines + dice.random.uniform(0, reach, (count, 1)) * np.exp(-apart / width)
    aspect = np.exp(np.abs(dice.random.normal(0, dice.between(0.2, 0.8), count)))
    return _shapes(radii, aspect, dice.random.normal(0, 0.2, count), outlines)


def rods(dice: Dice, radii: np.ndarray) -> Shapes:
    """Bacteria, fission yeast and nanorods: of one width and many lengths."""
    count = len(radii)
    aspect = dice.scale(2, 8)
    half_width = np.median(radii) * np.sqrt(np.pi / (4 * aspect - 0.86))
    lengths = aspect * np.exp(dice.random.normal(0, dice.between(0.1, 0.45), count))
    segment = half_width * np.maximum(lengths - 1, 0.1)
    width = half_width * np.exp(dice.random.normal(0, dice.between(0.02, 0.1), count))
    bend = dice.random.normal(0, dice.scale(0.02, 0.3), count) / (segment + width)
    cap = width * dice.between(0.8, 1.5)
    return Shapes(np.stack([segment, cap, width, bend], axis=1), np.ones((count, N_ANGLES)))


@kernel
def _unbent(down: float, right: float, turn: complex, measures: np.ndarray) -> tuple[float, float]:
    """A point's place relative to a shape's segment, in the shape's radii."""
    along = right * turn.real + down * turn.imag
    across = down * turn.real - right * turn.imag - measures[3] * along * along
    beyond = along - min(max(along, -measures[0]), measures[0])
    return beyond / measures[1], across / measures[2]


@kernel
def _edge(beyond: float, across: float, outline: np.ndarray) -> float:
    """The outline's radius in the direction of an `_unbent` point."""
    place = (np.arctan2(across, beyond) / (2 * np.pi) + 0.5) * N_ANGLES
    below = int(place)
    share = place - below
    return (1 - share) * outline[below % N_ANGLES] + share * outline[(below + 1) % N_ANGLES]


@kernel
def _box(place: np.ndarray, reach: float, side: int) -> tuple[int, int, int, int]:
    top = max(0, int(place[0] - reach))
    left = max(0, int(place[1] - reach))
    return top, min(side, int(place[0] + reach) + 1), left, min(side, int(place[1] + reach) + 1)


@kernel
def _overlap(
    place: np.ndarray, measures: np.ndarray, outline: np.ndarray, taken: np.ndarray
) -> float:
    """The share of a shape's probes that lie on earlier shapes."""
    segment, radius_along, radius_across, bend = measures
    turn = np.exp(1j * place[2])
    hits = 0
    for probe in range(_PROBES):
        index = probe * N_ANGLES // _PROBES
        direction = _DIRECTIONS[index]
        for ring in (0.5, 0.92):
            radius = ring * outline[index]
            along = direction.real * (segment + radius * radius_along)
            across = direction.imag * radius * radius_across + bend * along * along
            point = complex(along, across) * turn
            row = int(place[0] + point.imag + 0.5)
            column = int(place[1] + point.real + 0.5)
            if 0 <= row < len(taken) and 0 <= column < len(taken):
                hits += taken[row, column]
    return hits / (2 * _PROBES)


@kernel
def _occupy(
    place: np.ndarray, measures: np.ndarray, outline: np.ndarray, taken: np.ndarray
) -> None:
    turn = np.exp(1j * place[2])
    innermost = outline.min()
    outermost = outline.max()
    top, bottom, left, right = _box(
        place, measures[0] + measures[1:3].max() * outermost, len(taken)
    )
    for row in range(top, bottom):
        for column in range(left, right):
            beyond, across = _unbent(row - place[0], column - place[1], turn, measures)
            radius = np.sqrt(beyond * beyond + across * across)
            if radius < innermost or (
                radius < outermost and radius < _edge(beyond, across, outline)
            ):
                taken[row, column] = 1


@kernel
def drop(
    measures: np.ndarray,
    outlines: np.ndarray,
    allowed: np.ndarray,
    habits: tuple[float, float, float, int],
    random: np.random.Generator,
) -> np.ndarray:
    """Each shape's row, column and angle; NaN for those that found no room.

    `habits` are the chance that a shape settles against an earlier one, how far its angle then
    strays from that one's, the share of it that may overlap others, and the number of tries.
    """
    clinging, disorder, tolerance, tries = habits
    side = len(allowed)
    taken = np.zeros((side, side), np.uint8)
    places = np.full((len(measures), 3), np.nan)
    settled = [0 for _ in range(0)]
    for shape in range(len(measures)):
        clings = len(settled) > 0 and random.random() < clinging
        limit = tolerance * random.random() ** 0.5
        for _ in range(tries):
            place = random.random(3) * np.array([side, side, 2 * np.pi])
            if clings:
                away = np.exp(1j * place[2]) * max(1.0, measures[shape, 2] / 8)
                place = places[settled[random.integers(0, len(settled))]].copy()
                place[2] += disorder * random.standard_normal()
                for _ in range(24 + int(2 * measures[shape, 0])):
                    place[0] += away.imag
                    place[1] += away.real
                    if _overlap(place, measures[shape], outlines[shape], taken) <= limit:
                        break
            if min(place[0], place[1]) < 0 or max(place[0], place[1]) >= side:
                continue
            centre = (int(place[0]), int(place[1]))
            if taken[centre] or not allowed[centre]:
                continue
            if _overlap(place, measures[shape], outlines[shape], taken) <= limit:
                places[shape] = place
                settled.append(shape)
                _occupy(place, measures[shape], outlines[shape], taken)
                break
    return places


@kernel
def paint(
    measures: np.ndarray,
    outlines: np.ndarray,
    places: np.ndarray,
    warp: np.ndarray,
    growth: float,
    occluding: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Labels, and the number of times that each pixel was painted.

    Shapes swell by `growth` pixels. Where they meet, they press against each other, or with
    `occluding` the later lies on top. `warp` shifts each pixel's row and column.
    """
    side = warp.shape[1]
    labels = np.zeros((side, side), np.int32)
    layers = np.zeros((side, side), np.float32)
    nearest = np.full((side, side), growth)
    slack = 1.5 * growth + np.abs(warp).max() + 1
    for shape in range(len(measures)):
        place = places[shape]
        if np.isnan(place[0]):
            continue
        turn = np.exp(1j * place[2])
        measure = measures[shape]
        outline = outlines[shape]
        outermost = outline.max()
        unit = measure[1:3].min()
        reach = measure[0] + measure[1:3].max() * outermost
        top, bottom, left, right = _box(place, 1.1 * reach + slack, side)
        for row in range(top, bottom):
            for column in range(left, right):
                down = row + warp[0, row, column] - place[0]
                aside = column + warp[1, row, column] - place[1]
                beyond, across = _unbent(down, aside, turn, measure)
                radius = np.sqrt(beyond * beyond + across * across)
                to_beat = growth if occluding else nearest[row, column]
                if (radius / outermost - 1) * unit < to_beat:  # else spare the arc tangent
                    distance = (radius / _edge(beyond, across, outline) - 1) * unit
                    if distance < to_beat:
                        nearest[row, column] = distance
                        labels[row, column] = shape + 1
                        layers[row, column] += 1
    return labels, layers

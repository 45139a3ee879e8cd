"""The object that a user clicks, outlined by the shipped network at the size that suits it best."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import expit

from napari_pfe._cues.learned.network_input import shipped_input
from napari_pfe._cues.learned.pieces import rough_objects
from napari_pfe._cues.network.architecture import STRIDE, WORKING_SIZE, Output
from napari_pfe._cues.network.inference import Axis, from_working, to_working
from napari_pfe._cues.network.maps import OBJECT_OUTPUTS, OFFSETS, Maps, working_step
from napari_pfe._cues.network.planes import CLICK_PLANE, click_plane, input_planes
from napari_pfe._cues.network.runtime import shipped_network
from napari_pfe._cues.statistics import Sample
from napari_pfe._image.boxes import Box
from napari_pfe._image.normalised import finite_mask
from napari_pfe._runtime.threads import map_threads

_REACH = 4 * STRIDE  # working pixels that are seen on each side of the clicks
_SURROUNDINGS = 512  # pixels on each side of the clicks, at least, that set the contrast
_FACTORS = (1, 0.5, 2, 0.25, 4)  # the sizes that are tried, around the typical one
_USUAL_SIZE = 32.0  # pixels, if that is not known
_OCTAVE_COST = 0.2  # of certainty, for each octave away from a known size ...
_USUAL_OCTAVE_COST = 0.05  # ... and from the usual one
_LONGEST_DRAG = 320  # working pixels; a size at which it is longer is too fine for the object
_CLICKS_APART = 6.0  # working pixels; the network has seen a drag as a few clicks


@dataclass(frozen=True, kw_only=True)
class _Outline:
    axes: list[Axis]
    seen: list[range]  # the working pixels
    odds: np.ndarray  # of lying in the clicked object, on those
    certainty: float

    def in_pixels(self) -> tuple[Box, np.ndarray]:
        """The box that was seen, and the object within it."""
        box = tuple(
            slice(max(0, int(span.start * axis.step)), min(axis.length, int(span.stop * axis.step)))
            for axis, span in zip(self.axes, self.seen, strict=True)
        )
        return box, from_working(self.odds, self.axes, self.seen, box) > 0


def _certainty(chances: np.ndarray, clicks: np.ndarray) -> float:
    """The overlap that the network expects between its outline and the object."""
    parts, _ = ndimage.label(chances > 0.5)
    clicked = parts[tuple(clicks.T)]
    outlined = np.isin(parts, clicked[clicked > 0])
    shared = chances[outlined].sum()
    return float(shared / max(outlined.sum() + chances.sum() - shared, 1e-9))


def _clicked_odds(outputs: np.ndarray, inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """The log odds of lying in what was clicked.

    A click's own reach is short. So where a Run would find one object that holds what the click
    shows, and no point `outside`, that object carries the outline on to its far ends.
    """
    odds = outputs[Output.CLICKED]
    maps = Maps.of(outputs[[*OBJECT_OUTPUTS, *OFFSETS]], OBJECT_OUTPUTS)
    objects = rough_objects(maps, WORKING_SIZE, np.ones(2), None)

    def objects_at(points: np.ndarray) -> np.ndarray:
        return objects.nodes[*np.rint(points).clip(0, np.array(odds.shape) - 1).astype(int).T]

    chosen = np.setdiff1d(objects_at(inside), [-1, *objects_at(outside)])
    found = np.isin(objects.nodes, chosen)
    return np.where(found, np.maximum(odds, outputs[Output.FOREGROUND]), odds)


def _thinned(points: np.ndarray) -> np.ndarray:
    """The first of them in each cell of a grid."""
    _, firsts = np.unique(points // _CLICKS_APART, axis=0, return_index=True)
    return points[firsts]


def clicked_object(
    channels: np.ndarray,
    spacing: np.ndarray,
    *,
    inside: np.ndarray,
    outside: np.ndarray,
    size: float | None,
    is_negative: bool,
) -> tuple[Box, np.ndarray]:
    """A box of a 2D image, and in it the pixels of the object that holds the points `inside`.

    `spacing` and `size`, the objects' typical diameter if it is known, are in the finest pixels.
    If the channels run from 0 to 1 and are the image's negative, say so: colours have a meaning.
    """
    typical = size or _USUAL_SIZE
    cost = _OCTAVE_COST if size else _USUAL_OCTAVE_COST
    finest = WORKING_SIZE * float(np.max(np.ptp(inside, axis=0) * spacing)) / _LONGEST_DRAG
    sizes = list(dict.fromkeys(max(typical * factor, finest) for factor in _FACTORS))
    reach = np.maximum(_REACH * working_step(max(sizes)) / spacing, _SURROUNDINGS).astype(int)
    corner = np.maximum(inside.min(axis=0) - reach, 0)
    nearby = np.asarray(channels[:, *map(slice, corner, inside.max(axis=0) + reach)])
    sample = Sample(
        channels=1 - nearby if is_negative else nearby,
        mask=finite_mask(nearby, None),
        spacing=spacing,
        full_shape=nearby.shape[1:],
    )
    network_input = shipped_input(sample)
    colours = network_input.colouring.colours(network_input.image.channels)

    def outline_at(tried: float) -> _Outline:
        steps = working_step(tried) / spacing
        axes = [
            Axis(length=length, step=float(step))
            for length, step in zip(nearby.shape[1:], steps, strict=True)
        ]
        wanted, unwanted = ((points - corner + 0.5) / steps - 0.5 for points in (inside, outside))
        first = np.floor(wanted.min(axis=0)).astype(int) - _REACH
        sides = 2 * _REACH + STRIDE * np.round(np.ptp(wanted, axis=0) / STRIDE).astype(int)
        seen = list(map(range, first, first + sides))
        resized = to_working(colours, axes, seen)[:, None]
        planes = input_planes(resized, network_input.colouring.tones)
        planes[0, CLICK_PLANE] = click_plane(
            tuple(sides), _thinned(wanted - first), _thinned(unwanted - first)
        )
        outputs = shipped_network().run(planes, frozenset())[0]
        odds = _clicked_odds(outputs, wanted - first, unwanted - first)
        certainty = _certainty(expit(odds), np.rint(wanted - first).astype(int))
        certainty -= cost * abs(np.log2(tried / typical))
        return _Outline(axes=axes, seen=seen, odds=odds, certainty=certainty)

    box, found = max(map_threads(outline_at, sizes), key=lambda each: each.certainty).in_pixels()
    moved = zip(box, corner, strict=True)
    return tuple(slice(side.start + start, side.stop + start) for side, start in moved), found

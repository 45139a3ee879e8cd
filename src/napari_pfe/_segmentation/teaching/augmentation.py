"""Ever new examples from a few labelled planes: windows on them, varied in scale and tone."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.special import expit

from napari_pfe._cues.network.architecture import WORKING_SIZE, Hint, Output
from napari_pfe._cues.network.examples import Batch, Example
from napari_pfe._cues.network.inference import Axis, to_working
from napari_pfe._cues.network.maps import working_step
from napari_pfe._cues.network.planes import Tone, input_planes
from napari_pfe._cues.network.targets import add_scale_targets, object_targets, outline_distance
from napari_pfe._image.filters import blur
from napari_pfe._segmentation.teaching.labelled_planes import LabelledPlane

# In working pixels.
_SIDE = 96
_MARGIN = 16  # around a window, so that its targets know the objects that it cuts
_BOX = np.s_[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]

_BATCH = 4
_SCALE_OCTAVES = 0.2  # these four are standard deviations
_ASPECT_OCTAVES = 0.1
_GAIN = 0.25  # of the logarithm
_SHIFT = 0.12  # in units of a colour's spread
_COLOUR_SHARE = 0.4  # of the gain and the shift, for each colour on its own
_NOISY = 0.25  # the share of examples that get noise ...
_MOST_NOISE = 0.15  # ... of up to so many spreads
# These shares of the examples keep the network from forgetting what the labels do not show.
_OFF_SCALE = 0.08
_BLANK = 0.02
_OFF_SCALE_OCTAVES = (1.1, 2.2)
_SMOOTHEST_BLANK = 5.0  # a blur, in working pixels; the search for the size enlarges noise too
_ON_ANY_PIXEL = 0.3  # the share of windows that are not placed on an object
_ON_A_GUESS = 0.4  # the share that are placed on the guessed labels, if there are any
_TRUST = 0.5  # the weight of guessed labels, beside that of the given ones
_GUESSED_BACKGROUND = -1  # in an example's labels


@dataclass(frozen=True, kw_only=True)
class TrainingPlane:
    """A labelled plane with the colours that the network is shown."""

    labelled_plane: LabelledPlane
    colours: np.ndarray
    tones: tuple[Tone, ...]
    size: float  # in the image's finest pixels

    @cached_property
    def _pixels_by_label(self) -> tuple[np.ndarray, np.ndarray]:
        """The given pixels in the order of their labels, and where each label's begin."""
        pixels = np.flatnonzero(self.labelled_plane.given)
        labels = self.labelled_plane.labels.reshape(-1)[pixels]
        order = np.argsort(labels, kind="stable")
        return pixels[order], np.r_[0, np.cumsum(np.bincount(labels))]

    @property
    def areas(self) -> np.ndarray:
        """The number of given pixels with each label, from 0."""
        return np.diff(self._pixels_by_label[1])

    @cached_property
    def guesses(self) -> np.ndarray:
        """The pixels whose labels are guessed."""
        return np.flatnonzero(self.labelled_plane.known & ~self.labelled_plane.given)

    def some_pixel(self, random: np.random.Generator, label: int | None) -> tuple[int, ...]:
        """A given pixel with this label, or with any."""
        pixels, starts = self._pixels_by_label
        first, last = (0, len(pixels)) if label is None else starts[label : label + 2]
        pixel = pixels[random.integers(first, last)]
        return tuple(map(int, np.unravel_index(pixel, self.labelled_plane.known.shape)))


@dataclass(frozen=True, kw_only=True)
class _Window:
    planes: np.ndarray
    labels: np.ndarray
    known: np.ndarray
    given: np.ndarray


def _span(random: np.random.Generator, axis: Axis, pixel: int) -> range:
    """Working pixels whose middle part holds `pixel`, and lies within the image if it can."""
    start = pixel / axis.step - _SIDE * random.uniform(0.1, 0.9)
    spare = axis.length / axis.step - _SIDE
    first = round(np.clip(start, min(0, spare), max(0, spare))) - _MARGIN
    return range(first, first + _SIDE + 2 * _MARGIN)


def _varied_tones(random: np.random.Generator, tones: tuple[Tone, ...]) -> tuple[Tone, ...]:
    shared = random.normal(size=2)
    varied = []
    for tone in tones:
        gain, shift = (shared + _COLOUR_SHARE * random.normal(size=2)) * (_GAIN, _SHIFT)
        varied.append(
            Tone(centre=tone.centre + shift * tone.spread, spread=tone.spread * math.exp(gain))
        )
    return tuple(varied)


def _turned_about(
    angle: float, places: np.ndarray, axes: list[Axis], pixel: tuple[int, ...]
) -> np.ndarray:
    """Working coordinates of shape (2, rows, columns), turned about `pixel`."""
    pivot = np.array([place / axis.step for axis, place in zip(axes, pixel, strict=True)])
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    return np.asarray(np.tensordot(turn, places - pivot[:, None, None], 1) + pivot[:, None, None])


def _window(
    random: np.random.Generator,
    plane: TrainingPlane,
    pixel: tuple[int, ...],
    octaves: float,
    angle: float = 0,
) -> _Window:
    """The surroundings of `pixel`, resized so that objects are 2 ** `octaves` times too large."""
    labelled_plane = plane.labelled_plane
    steps = working_step(plane.size) / labelled_plane.spacing
    steps = steps * 2 ** (random.normal(0, _ASPECT_OCTAVES, 2) - octaves)
    axes = [
        Axis(length=length, step=float(step))
        for length, step in zip(labelled_plane.known.shape, steps, strict=True)
    ]
    seen = [_span(random, axis, place) for axis, place in zip(axes, pixel, strict=True)]
    places = np.array(np.meshgrid(*seen, indexing="ij"))
    if angle:
        places = _turned_about(angle, places, axes, pixel)
        seen = [range(math.floor(each.min()), math.ceil(each.max()) + 1) for each in places]
    colours = to_working(plane.colours, axes, seen)
    if angle:
        within_seen = places - np.reshape([span.start for span in seen], (2, 1, 1))
        colours = np.stack([ndimage.map_coordinates(one, within_seen, order=1) for one in colours])
    if random.random() < _NOISY:
        spreads = np.array([tone.spread for tone in plane.tones], np.float32)[:, None, None]
        noise = random.standard_normal(colours.shape, np.float32)
        colours = colours + np.float32(random.uniform(0, _MOST_NOISE)) * spreads * noise
    nearest = np.floor((places + 0.5) * steps[:, None, None]).astype(int)
    within = nearest.clip(0, np.reshape(labelled_plane.known.shape, (2, 1, 1)) - 1)
    in_image = (nearest == within).all(axis=0)
    return _Window(
        planes=input_planes(colours[:, None], _varied_tones(random, plane.tones))[0],
        labels=labelled_plane.labels[*within] * in_image,
        known=labelled_plane.known[*within] & in_image,
        given=labelled_plane.given[*within] & in_image,
    )


def _blank_window(random: np.random.Generator, n_colours: int) -> _Window:
    """An empty well: noise, which is all that its contrast is stretched on."""
    shape = (_SIDE + 2 * _MARGIN,) * 2
    sigma = random.uniform(0, _SMOOTHEST_BLANK)
    colours = blur(random.standard_normal((n_colours, *shape), np.float32), [0, sigma, sigma])
    tones = _varied_tones(random, tuple(map(Tone.of, colours)))
    return _Window(
        planes=input_planes(colours[:, None], tones)[0],
        labels=np.zeros(shape, np.int32),
        known=np.ones(shape, bool),
        given=np.ones(shape, bool),
    )


def _drawn(random: np.random.Generator, odds: np.ndarray) -> int:
    return int(random.choice(len(odds), p=odds / odds.sum()))


def _place(
    random: np.random.Generator, training_planes: list[TrainingPlane]
) -> tuple[TrainingPlane, tuple[int, ...]]:
    """Where to put a window."""
    guessed = np.array([len(p.guesses) / p.size**2 for p in training_planes])
    if guessed.any() and random.random() < _ON_A_GUESS:
        plane = training_planes[_drawn(random, guessed)]
        pixel = np.unravel_index(random.choice(plane.guesses), plane.labelled_plane.known.shape)
        return plane, tuple(map(int, pixel))
    if random.random() < _ON_ANY_PIXEL:
        given = np.array([p.areas.sum() / p.size**2 for p in training_planes])
        plane = training_planes[_drawn(random, given)]
        return plane, plane.some_pixel(random, None)
    # By the root, so that an image with few objects still has its say.
    counts = [np.count_nonzero(p.areas[1:]) for p in training_planes]
    plane = training_planes[_drawn(random, np.sqrt(counts))]
    return plane, plane.some_pixel(random, 1 + _drawn(random, np.sqrt(plane.areas[1:])))


def _object_example(
    random: np.random.Generator, training_planes: list[TrainingPlane], fills: bool
) -> Example:
    plane, pixel = _place(random, training_planes)
    # Only a few examples need every angle, and it costs some sharpness.
    angle = random.uniform(0, math.pi / 2) if len(plane.guesses) else 0
    octaves = random.normal(0, _SCALE_OCTAVES)
    if random.random() < _OFF_SCALE:
        octaves = random.choice([-1, 1]) * random.uniform(*_OFF_SCALE_OCTAVES)
    if not fills and random.random() < _BLANK:
        window = _blank_window(random, len(plane.colours))
    else:
        window = _window(random, plane, pixel, octaves, angle)
    is_guessed = window.known & ~window.given
    wanted, weights = object_targets(window.labels, outline_distance(window.labels, window.known))
    too_small = math.log2(plane.size / working_step(plane.size) / WORKING_SIZE)
    add_scale_targets(wanted, weights, octaves=octaves + too_small)
    hints = np.array([fills and hint == Hint.FILLS for hint in Hint], np.float32)
    example = Example(
        planes=window.planes,
        hints=hints,
        labels=np.where(is_guessed & (window.labels == 0), _GUESSED_BACKGROUND, window.labels),
        wanted=wanted,
        weights=weights * (window.given + np.float32(_TRUST) * is_guessed),
    )
    return example.turned(random, _BOX)


def object_batch(
    random: np.random.Generator, training_planes: list[TrainingPlane], fills: bool
) -> Batch:
    """`fills` says that cells fill the image."""
    return Batch.of([_object_example(random, training_planes, fills) for _ in range(_BATCH)])


def doubting_the_background(outputs: np.ndarray, batch: Batch) -> Batch:
    """Guessed background counts less where the network has come to see an object in it.

    The reading may have missed that one, as it missed the examples.
    """
    is_background = expit(-outputs[:, Output.FOREGROUND])
    shares = np.where(batch.labels == _GUESSED_BACKGROUND, is_background, np.float32(1))
    return batch._replace(weights=batch.weights * shares[:, None])


def _class_example(
    random: np.random.Generator, training_planes: list[TrainingPlane], classes: tuple[int, ...]
) -> Example:
    """The planes' labels number the `classes` from 1."""
    counts = np.array(
        [np.pad(p.areas, (0, len(classes) + 1 - len(p.areas))) for p in training_planes]
    )
    number = _drawn(random, counts.any(axis=0).astype(float))
    plane = training_planes[_drawn(random, np.sqrt(counts[:, number]))]
    octaves = random.normal(0, _SCALE_OCTAVES)
    window = _window(random, plane, plane.some_pixel(random, number), octaves)
    wanted = window.labels == 1 + np.arange(len(classes))[:, None, None]
    example = Example(
        planes=window.planes,
        hints=np.zeros(len(Hint), np.float32),
        labels=window.labels,
        wanted=wanted.astype(np.float32),
        weights=window.known[None].astype(np.float32),
        has_offsets=False,
    )
    return example.turned(random, _BOX)


def class_batch(
    random: np.random.Generator, training_planes: list[TrainingPlane], classes: tuple[int, ...]
) -> Batch:
    """Each class that is marked in the batch weighs the same, however much of it was painted."""
    batch = Batch.of([_class_example(random, training_planes, classes) for _ in range(_BATCH)])
    marked = batch.wanted.sum(axis=(0, 2, 3), keepdims=True)
    shares = _BATCH / np.maximum(marked, 1) / max(np.count_nonzero(marked), 1)
    return batch._replace(weights=(batch.wanted * shares).sum(axis=1, keepdims=True))

"""From labelled images to a model's metadata, and the planes that it is trained on."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from skimage.segmentation import expand_labels

from napari_pfe._cues.learned.network_input import (
    grey_skew,
    scaled_patches,
    taught_input,
    upright_input,
)
from napari_pfe._cues.network.channel_matching import are_named
from napari_pfe._cues.network.colouring import Groups, alike_channels, samples_of
from napari_pfe._cues.network.exposure import Exposure
from napari_pfe._cues.network.maps import section_normals, slabs_at
from napari_pfe._cues.network.metadata import MOST_CLASSES, ModelMetadata, is_same_size
from napari_pfe._cues.sizing import rounded_size
from napari_pfe._cues.statistics import relative
from napari_pfe._image.medians import weighted_median
from napari_pfe._image.normalised import measure_ranges
from napari_pfe._segmentation.teaching.augmentation import TrainingPlane
from napari_pfe._segmentation.teaching.labelled import Labelled
from napari_pfe._segmentation.teaching.labelled_planes import (
    LabelledPlane,
    ObjectCount,
    coarsest_axis,
    labelled_planes_of,
)

_FEWEST_OBJECTS = 5  # in complete labels
_FEWEST_MARKED = 20  # pixels of a class
_SMALLEST_SIZE = 3.0  # pixels
_HALF_WALL = 0.5  # object sizes, at most
_CLASS_SIZE = 40.0  # pixels; the best single one on the sets of benchmarks/teaching.py


def check_channels(examples: Sequence[Labelled]) -> None:
    counts = [len(labelled.used) for labelled in examples]
    for number, count in enumerate(counts):
        if count != counts[0]:
            raise ValueError(
                f"Image {number + 1} has {count} channels to teach on, but the first has "
                f"{counts[0]}. Teach on images of one kind, or choose with use_channels."
            )


def _colour_groups(examples: Sequence[Labelled]) -> Groups:
    """Of the channels that, in some image, are neither blank nor a repeat of another."""
    telling: set[int] = set()
    samples = []
    for labelled in examples:
        sample = labelled.sample
        ranges = measure_ranges(sample.channels, sample.mask)
        telling.update(index for index, found in enumerate(ranges) if found)
        values = samples_of(sample.channels, sample.mask).astype(float)
        samples.append(values - values.mean(axis=1, keepdims=True))
    if not telling:
        raise ValueError("The images are blank, so there is nothing to learn. Check the channels.")
    order = sorted(telling)
    groups = alike_channels(np.concatenate(samples, axis=1)[order])
    return tuple(tuple(order[index] for index in group) for group in groups)


def _pixel_size(labelled: Labelled) -> float | None:
    return float(labelled.sample.spacing.min()) if labelled.has_spacing else None


def _object_size(examples: Sequence[Labelled]) -> float:
    """In the first image's finest pixels."""
    object_counts = [ObjectCount.of(labelled) for labelled in examples]
    counts = np.array([counted.count for counted in object_counts])
    if counts.sum() < _FEWEST_OBJECTS and examples[0].is_complete:
        raise ValueError(
            f"Too few examples: the marked parts hold {counts.sum()} objects, and teaching needs "
            f"at least {_FEWEST_OBJECTS}; 50 or more teach well. Correct and mark a larger part, "
            "or add another image. Single objects teach with Find more like these, or "
            "complete=False."
        )
    if not counts.any():
        raise ValueError("Too few examples: the labels hold no object. Outline at least one whole.")
    first = _pixel_size(examples[0])
    sizes = np.array([counted.size or 0.0 for counted in object_counts])
    if first is not None:
        sizes *= [(_pixel_size(labelled) or first) / first for labelled in examples]
    size = weighted_median([sizes], [counts]) or 0
    if size < _SMALLEST_SIZE:
        raise ValueError(
            f"The labelled objects are {size:.2g} pixels across, too small to learn from. Label "
            "each object whole, not with a dot."
        )
    return size


def _named_classes(
    examples: Sequence[Labelled], names: Mapping[int, str], earlier: ModelMetadata | None
) -> dict[int, str]:
    marked = np.concatenate([each.labels[each.known & (each.labels > 0)] for each in examples])
    values, counts = np.unique(marked, return_counts=True)
    classes = {int(value): f"class {value}" for value in values}
    if earlier is not None:
        classes |= dict(zip(earlier.classes, earlier.class_names, strict=True))
    classes |= {value: name for value, name in names.items() if value in classes}
    if len(values) < 2:
        raise ValueError(
            f"Too few examples: the strokes mark {len(values)} classes, and teaching needs at "
            "least 2. Paint strokes of every class, the background too."
        )
    if len(classes) > MOST_CLASSES:
        raise ValueError(
            f"The labels hold {len(classes)} classes, and a model takes at most {MOST_CLASSES}. "
            'If each value is an object, teach "objects".'
        )
    if counts.min() < _FEWEST_MARKED:
        raise ValueError(
            f'Too few examples: "{classes[values[counts.argmin()]]}" is marked on {counts.min()} '
            f"pixels, and needs at least {_FEWEST_MARKED}. Paint more strokes of it."
        )
    return dict(sorted(classes.items()))


def plan_model(
    examples: Sequence[Labelled],
    *,
    preset: str,
    class_names: Mapping[int, str] | None,
    object_size: float | None,
    unit: str | None,
    earlier: ModelMetadata | None,
) -> ModelMetadata:
    """`class_names` is None for objects."""
    check_channels(examples)
    first = examples[0]
    pixel_size = _pixel_size(first)
    classes = {} if class_names is None else _named_classes(examples, class_names, earlier)
    size = _CLASS_SIZE if classes else _object_size(examples)
    if object_size is not None:
        size = object_size / (pixel_size or 1)
    elif classes and earlier is not None:
        size = earlier.size_in(pixel_size) / (pixel_size or 1)
    groups = _colour_groups(examples) if earlier is None else earlier.groups
    uprights = [upright_input(labelled.sample, groups) for labelled in examples]
    negated = bool(np.median([grey_skew(upright) for upright in uprights]) < 0)
    used = sorted(first.used)
    names = list(first.names)
    for place, index in zip(used, first.used, strict=True):  # an earlier model keeps its order
        names[place] = first.names[index]
    return ModelMetadata(
        preset=preset,
        size=rounded_size(size),
        pixel_size=pixel_size,
        unit=None if pixel_size is None else unit,
        channel_names=tuple(names) if are_named(names) else first.names,
        used_channels=tuple(used),
        groups=groups,
        negated=negated if earlier is None or not earlier.is_trained else earlier.negated,
        classes=tuple(classes),
        class_names=tuple(classes.values()),
        exposures=() if earlier is None else earlier.exposures,
    )


def with_exposures(
    metadata: ModelMetadata, examples: Sequence[Labelled], colours: Sequence[int]
) -> ModelMetadata:
    """Remembering those of the `colours`, beside any that an earlier model remembered.

    The image with the most labels sets the scale, since a control shows less than there is.
    """
    exposures = {exposure.colour: exposure for exposure in metadata.exposures}
    remembered = sorted({*exposures, *colours})
    in_order = sorted(examples, key=lambda labelled: -np.count_nonzero(labelled.labels))
    for labelled in in_order if remembered else ():
        upright = upright_input(labelled.sample, metadata.groups)
        for colour in remembered if any(upright.ranges) else ():
            patches, own = scaled_patches(labelled.sample, upright, colour)
            exposure = exposures.get(colour) or Exposure(colour=colour, scaling=own)
            exposures[colour] = exposure.including(patches, exposure.scaling_for(patches, own))
    return replace(metadata, exposures=tuple(exposures[colour] for colour in sorted(exposures)))


def _meeting_in_the_walls(labelled_plane: LabelledPlane, size: float) -> LabelledPlane:
    """Walls are often labelled 0. Each would be learned as two borders, with a cell between."""
    grown = expand_labels(labelled_plane.labels, _HALF_WALL * size, spacing=labelled_plane.spacing)
    return replace(labelled_plane, labels=grown * labelled_plane.known)


def size_in_pixels(labelled: Labelled, metadata: ModelMetadata) -> float:
    """The size at which the model will meet this image."""
    pixel_size = _pixel_size(labelled)
    size = metadata.size_in(pixel_size) / (pixel_size or 1)
    own = size if metadata.classes else ObjectCount.of(labelled).size or size
    return size if is_same_size(own, size) else own


def training_planes_of(
    labelled: Labelled, metadata: ModelMetadata, *, size: float, fills: bool
) -> list[TrainingPlane]:
    if metadata.classes:
        numbers = np.searchsorted(metadata.classes, labelled.labels, side="right").astype(np.int32)
        labelled = replace(labelled, labels=numbers)
    network_input = taught_input(labelled.sample, metadata)
    colours = network_input.colouring.colours(network_input.image.channels)
    spacing = relative(labelled.sample.spacing)
    normals = [coarsest_axis(labelled)]
    if labelled.labels.ndim == 3 and not metadata.classes:
        normals = section_normals(labelled.labels.shape, spacing, size)
    training_planes = []
    for normal in normals:
        for labelled_plane in labelled_planes_of(labelled, normal, strokes=bool(metadata.classes)):
            if fills:
                labelled_plane = _meeting_in_the_walls(labelled_plane, size)
            plane = colours
            if labelled_plane.normal is not None:
                pixels = size / spacing[normal]
                plane = slabs_at(colours, normal, np.array([labelled_plane.place]), size=pixels)[
                    :, 0
                ]
            training_planes.append(
                TrainingPlane(
                    labelled_plane=labelled_plane,
                    colours=plane,
                    tones=network_input.colouring.tones,
                    size=size,
                )
            )
    return training_planes

"""The public entrance to teaching."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_pfe._cues.network.metadata import unit_of_pixels
from napari_pfe._cues.network.model import Model
from napari_pfe._image.layout import ChannelAxis
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._runtime.threads import one_blas_thread
from napari_pfe._segmentation.presets import TEACHABLE, preset_for
from napari_pfe._segmentation.source import Source
from napari_pfe._segmentation.teaching.fine_tuning import why_not_teachable
from napari_pfe._segmentation.teaching.labelled import (
    Labelled,
    as_list,
    one_for_each,
    read_labelled,
)
from napari_pfe._segmentation.teaching.lesson import NO_BETTER, Lesson
from napari_pfe._settings import ClassNames, Settings, check_choice, checked, names_by_value


def _is_list_of_lists(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(
        each is None or (hasattr(each, "__len__") and not isinstance(each, str)) for each in value
    )


def _for_each_image(value: Any, count: int, is_one: bool, name: str) -> list[Any]:
    """A setting that `is_one` for all images, or else a list."""
    if is_one:
        return [value] * count
    if len(value) != count:
        raise ValueError(f"There are {count} images, but {len(value)} of {name}. Give one for all.")
    return list(value)


def teach(
    images: Any,
    labels: Any,
    preset: str | None = None,
    *,
    complete: bool = True,
    where: Any = None,
    unwanted: Any = None,
    channel_axis: ChannelAxis | Sequence[ChannelAxis] = "auto",
    channel_names: Sequence[str] | Sequence[Sequence[str] | None] | None = None,
    use_channels: Sequence[int | str] | int | str | None = None,
    spacing: Sequence[float] | Sequence[Sequence[float] | None] | None = None,
    unit: str | None = None,
    object_size: float | None = None,
    class_names: ClassNames | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    model: Model | None = None,
) -> Model:
    """Train the network further on your own labels. It takes up to about half a minute.

    This needs the extra `teach`; running the model does not.

    Parameters
    ----------
    images : array or list of arrays
        2D or 3D, all with the same channels.
    labels : integer array of the spatial shape, or a list with one for each image
        One value for each object, and 0 for the background. For "classes" they are strokes: one
        value for each class, and 0 where unmarked.
    preset : "objects", "membranes" or "classes", optional
        What the labels are. By default "objects", or the preset of `model`.
    complete : bool
        Whether every object has a label, so that one without teaches the network to leave such
        objects out. If False, the labels mark only some objects, from one upward, and the rest is
        unknown. These first choose the size, polarity and reading, and then train.
    where : array of the spatial shape, or a list with one (or None) for each image, optional
        Not 0 where the labels are complete, as on some planes of a volume; by default everywhere,
        and labels outside it are ignored. With `complete=False`, by default nowhere.
    unwanted : array of the spatial shape, or a list with one (or None) for each image, optional
        Not 0 on things that are not wanted. Labels take precedence.
    channel_axis : "auto", int or None, or a list with one for each image
        "auto" takes a last axis of length 2 to 4 as colour, and ignores the alpha of RGBA.
    channel_names : sequence of str, or a list with one for each image, optional
        A name for each channel. They are then matched by name, in any order and letter case, in
        teaching and whenever the model runs.
    use_channels : sequence of int or str, optional
        The channels to learn from; by default all. The model remembers them.
    spacing : sequence of float, or a list with one for each image, optional
        The size of a pixel along each spatial axis.
    unit : "nm", "um" or "mm", optional
        That of `spacing`. The model then suits images that are calibrated in any of the three.
    object_size : float, optional
        In units of `spacing`. By default the objects' median diameter. For "classes", about the
        width of the smallest things that tell them apart; the network sees five times as far.
    class_names : dict or sequence of str, optional
        For "classes": the name of each value, or of the values 1, 2 and so on.
    seed : int
        The same seed gives the same model on one machine.
    progress : callable, optional
        Called with the share done (0 to 1) and the stage's name. What it raises ends the run.
    model : Model, optional
        An earlier model to go on from; it stays as it is. What the new examples do not show
        fades, so give the earlier ones again where you have them.

    Returns
    -------
    model : Model
        For `segment(image, model=model)`. If training does no better on the examples of objects
        or membranes, there is a warning, and it is the earlier `model`, or else one that stands
        for the built-in network, with `is_trained` False.

    Raises
    ------
    ValueError
        If there are too few examples: no object, under 5 in complete labels, under 2 classes, or
        under 20 pixels of one.
    ImportError
        If the extra `teach` is not installed.

    Examples
    --------
    >>> model = teach([image], [corrected_labels], "objects")  # doctest: +SKIP
    >>> model = teach(image, five_objects, complete=False)  # doctest: +SKIP
    >>> model.save("nuclei.pfemodel")  # doctest: +SKIP
    >>> labels = segment(another_image, model=model)  # doctest: +SKIP
    """
    report = progress or silent
    name = preset or getattr(model, "preset", next(iter(TEACHABLE)))
    check_choice("preset", name, list(TEACHABLE))
    teaching = TEACHABLE[name]
    if model is not None:
        preset_for(Settings(preset=name, model=model))
    if class_names is not None and not teaching.classes:
        raise ValueError(f'class_names does not apply to the preset "{name}". Leave it out.')
    if not isinstance(complete, bool | np.bool_):
        raise TypeError("complete must be True or False. Give a mask as where.")
    if unwanted is not None and teaching.classes:
        raise ValueError('unwanted does not apply to "classes". Paint it as a class of its own.')
    if unit is not None and spacing is None:
        raise ValueError("unit is that of spacing. Give spacing too, or leave unit out.")
    unit = None if unit is None else unit_of_pixels(unit)
    if missing := why_not_teachable():
        raise ImportError(missing)
    pictures = as_list(images)
    count = len(pictures)
    if count == 0:
        raise ValueError("Too few examples: images is empty. Give at least one, with its labels.")
    spacings = _for_each_image(spacing, count, not _is_list_of_lists(spacing), "spacing")
    is_listed = _is_list_of_lists(channel_names)
    names = _for_each_image(channel_names, count, not is_listed, "channel_names")
    is_listed = isinstance(channel_axis, list | tuple)
    axes = _for_each_image(channel_axis, count, not is_listed, "channel_axis")
    truths = one_for_each("labels", labels, count)
    parts = one_for_each("where", where, count)
    refused = one_for_each("unwanted", unwanted, count)

    examples: list[Labelled] = []
    for number, image in enumerate(pictures):
        report(0, "Reading the examples")
        chosen = {"use_channels": use_channels, "spacing": spacings[number], "model": model}
        settings = Settings.from_keywords({"preset": name, **chosen})
        try:
            labelled = read_labelled(
                Source.of(image, axes[number], channel_names=names[number]),
                truths[number],
                settings=settings,
                complete=bool(complete) or teaching.classes,  # strokes are never more than some
                where=parts[number],
                unwanted=refused[number],
                first=examples[0] if examples else None,
            )
        except ValueError as error:
            raise ValueError(f"Image {number + 1}: {error}" if count > 1 else str(error)) from error
        examples.append(labelled)
    with one_blas_thread:
        lesson = Lesson(
            examples=examples,
            earlier=Settings(preset=name, model=model),
            class_names=names_by_value(class_names) if teaching.classes else None,
            object_size=None if object_size is None else checked("object_size", object_size),
            unit=unit,
            seed=checked("seed", seed),
        )
        taught = lesson.taught(report)
    if taught is None:
        kept = "the built-in network" if model is None else "the earlier model"
        warnings.warn(f"{NO_BETTER}, so {kept} is kept.", UserWarning, stacklevel=2)
    return taught or lesson.untrained()

"""The public entrance to teaching."""

from collections.abc import Sequence
from typing import Any

from napari_pfe._cues.network.model import Model
from napari_pfe._image.layout import ChannelAxis
from napari_pfe._runtime.progress import Progress, part_of, silent
from napari_pfe._runtime.threads import one_blas_thread
from napari_pfe._segmentation.presets import TEACHABLE, preset_for
from napari_pfe._segmentation.teaching.fine_tuning import fine_tune, why_not_teachable
from napari_pfe._segmentation.teaching.labelled import as_list, one_for_each, read_labelled
from napari_pfe._segmentation.teaching.planning import plan_model, training_planes_of
from napari_pfe._settings import ClassNames, Settings, check_choice, checked, names_by_value

_READING_SHARE = 0.05  # of the time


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
    where: Any = None,
    channel_axis: ChannelAxis | Sequence[ChannelAxis] = "auto",
    channel_names: Sequence[str] | None = None,
    use_channels: Sequence[int | str] | int | str | None = None,
    spacing: Sequence[float] | Sequence[Sequence[float] | None] | None = None,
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
    where : array of the spatial shape, or a list with one (or None) for each image, optional
        Not 0 where the labels are complete, as on some planes of a volume. The rest is ignored.
        By default they are complete everywhere, so an object without a label teaches the
        network to leave such objects out.
    channel_axis : "auto", int or None, or a list with one for each image
        "auto" takes a last axis of length 2 to 4 as colour, and ignores the alpha of RGBA.
    channel_names : sequence of str, optional
        A name for each channel.
    use_channels : sequence of int or str, optional
        The channels to learn from; by default all. The model remembers them.
    spacing : sequence of float, or a list with one for each image, optional
        The size of a pixel along each spatial axis.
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
        For `segment(image, model=model)`.

    Raises
    ------
    ValueError
        If there are too few examples: under 5 objects, under 2 classes, or under 20 pixels of one.
    ImportError
        If the extra `teach` is not installed.

    Examples
    --------
    >>> model = teach([image], [corrected_labels], "objects")  # doctest: +SKIP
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
    if missing := why_not_teachable():
        raise ImportError(missing)
    pictures = as_list(images)
    count = len(pictures)
    if count == 0:
        raise ValueError("Too few examples: images is empty. Give at least one, with its labels.")
    is_listed = isinstance(spacing, list | tuple) and any(
        each is None or hasattr(each, "__len__") for each in spacing
    )
    spacings = _for_each_image(spacing, count, not is_listed, "spacing")
    is_listed = isinstance(channel_axis, list | tuple)
    axes = _for_each_image(channel_axis, count, not is_listed, "channel_axis")
    truths = one_for_each("labels", labels, count)
    parts = one_for_each("where", where, count)

    examples = []
    for number, image in enumerate(pictures):
        report(0, "Reading the examples")
        chosen = {"use_channels": use_channels, "spacing": spacings[number], "model": model}
        settings = Settings.from_keywords({"preset": name, **chosen})
        try:
            examples.append(
                read_labelled(
                    image,
                    truths[number],
                    parts[number],
                    settings=settings,
                    channel_axis=axes[number],
                    channel_names=channel_names,
                )
            )
        except ValueError as error:
            raise ValueError(f"Image {number + 1}: {error}" if count > 1 else str(error)) from error
    with one_blas_thread:
        metadata, network_input = plan_model(
            examples,
            preset=name,
            class_names=names_by_value(class_names) if teaching.classes else None,
            object_size=None if object_size is None else checked("object_size", object_size),
            earlier=None if model is None else model._metadata,
        )
        training_planes = []
        for labelled, image in zip(examples, network_input, strict=True):
            training_planes += training_planes_of(labelled, image, metadata, fills=teaching.fills)
        return fine_tune(
            metadata,
            training_planes,
            fills=teaching.fills,
            earlier=model,
            seed=checked("seed", seed),
            progress=part_of(report, _READING_SHARE, 1),
        )

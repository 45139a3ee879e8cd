"""From examples to the arguments of `teach`. This runs on any thread."""

from functools import partial
from typing import Any

import numpy as np

from napari_pfe._cues.network.channel_matching import are_named, match_channels
from napari_pfe._cues.network.model import Model
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.presets import TEACHABLE
from napari_pfe._segmentation.teaching.teach import teach
from napari_pfe._viewer.training.marked_examples import ExampleFrame, MarkedExample


def teach_from(
    examples: list[MarkedExample], preset: str, start: Model | None, progress: Progress
) -> Model:
    scenes = list(dict.fromkeys(example.scene for example in examples))
    images, channels = _images(scenes)
    labelled = [_labelled([each for each in examples if each.scene is scene]) for scene in scenes]
    return teach(
        images,
        [labels for labels, _ in labelled],
        preset,
        where=[known for _, known in labelled],
        channel_axis=0,
        spacing=[scene.spacing for scene in scenes],
        unit=scenes[0].unit if scenes[0].spacing else None,
        class_names=_class_names(scenes) if TEACHABLE[preset].classes else None,
        progress=progress,
        model=start,
        **channels,
    )


def _labelled(examples: list[MarkedExample]) -> tuple[np.ndarray, np.ndarray]:
    """The labels of one scene, and where they are known. Of two that overlap, the later counts."""
    shape = examples[0].scene.channels.shape[1:]
    labels = np.zeros(shape, np.int64)
    known = np.zeros(shape, bool)
    owners = np.zeros(shape, np.uint16)
    for number, example in enumerate(examples):
        labels[example.box] = example.labels
        known[example.box] = example.known
        owners[example.box] = number
    if len(examples) > 1:
        known &= ~_seams(labels, owners)
    return labels, known


def _seams(labels: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Return where two examples meet within an object, which may then have two ids."""
    seams = np.zeros(labels.shape, bool)
    for axis in range(labels.ndim):
        first = (*[slice(None)] * axis, slice(None, -1))
        second = (*[slice(None)] * axis, slice(1, None))
        meet = (owners[first] != owners[second]) & (labels[first] != labels[second])
        meet &= (labels[first] != 0) & (labels[second] != 0)
        seams[first] |= meet
        seams[second] |= meet
    return seams


def _images(scenes: list[ExampleFrame]) -> tuple[list[np.ndarray], dict[str, Any]]:
    """Return the images, and the keywords of `teach` that describe their channels."""
    first = scenes[0]
    for other in scenes:
        is_other_choice = other.channel_names == first.channel_names and other.used != first.used
        if is_other_choice or len(other.used) != len(first.used):
            raise ValueError(
                f"The examples of {first.name} and {other.name} were segmented on different "
                "channels. Run both on the same ones, or remove one."
            )
    names = [scene.channel_names for scene in scenes]
    is_by_name = all(map(are_named, names)) and all(map(partial(_has_same_names, first), scenes))
    if is_by_name or len({(len(scene.channels), scene.used) for scene in scenes}) == 1:
        keywords = {"channel_names": names, "use_channels": first.used}
        return [scene.channels for scene in scenes], keywords
    return [scene.channels[list(scene.used)] for scene in scenes], {}


def _has_same_names(first: ExampleFrame, other: ExampleFrame) -> bool:
    """Whether its used channels are those of the `first`, in any order and letter case."""
    try:
        match = match_channels(first.channel_names, first.used, other.channel_names, other.used)
    except ValueError:
        return False
    return match.warning is None


def _class_names(scenes: list[ExampleFrame]) -> dict[int, str]:
    names: dict[int, str] = {}
    for scene in scenes:
        for value, name in scene.class_names.items():
            if names.setdefault(value, name) != name:
                raise ValueError(
                    f'Class {value} is "{name}" in {scene.name}, but "{names[value]}" in another '
                    "example. Name and paint them alike, or remove one."
                )
    return names

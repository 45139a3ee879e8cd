"""A viewer's examples and models. They belong to it, and so outlive the panel."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.components import ViewerModel

from napari_pfe._editing.boxes import Box
from napari_pfe._network.model import Model
from napari_pfe._presets import TEACHABLE
from napari_pfe._runtime.progress import Progress
from napari_pfe._teaching.api import teach
from napari_pfe._viewer import companions, layers
from napari_pfe._viewer.examples import Example, Scene
from napari_pfe._viewer.session import Session, known_session

_courses: "weakref.WeakKeyDictionary[ViewerModel, Course]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True, kw_only=True)
class Standing:
    """What a Run used."""

    preset: str
    model: Model | None


@dataclass(kw_only=True)
class KnownModel:
    name: str
    start: Model | None  # what teaching goes on from: itself, if it was not taught here
    before: Standing | None


def course_of(viewer: ViewerModel) -> "Course":
    if viewer not in _courses:
        _courses[viewer] = Course()
        viewer.layers.events.removing.connect(_courses[viewer].on_removing)
    return _courses[viewer]


class Course:
    def __init__(self) -> None:
        self.examples: list[Example] = []
        self.models: dict[Model, KnownModel] = {}
        self.class_names: dict[int, str] = {}  # the latest, which the next image starts with

    def add(self, session: Session, box: Box, *, part: str, is_strokes: bool) -> Example:
        """Of the frame that is shown. It takes the place of any that it covers."""
        frame = session.frame
        scenes = (each.scene for each in self.examples)
        same = (scene for scene in scenes if scene.frame == frame and scene.follow() is session)
        scene = next(same, None) or Scene(session, frame)
        example = Example(scene, box, part=part, is_strokes=is_strokes)
        self.examples = [each for each in self.examples if not each.lies_within(example)]
        self.examples.append(example)
        self._outline(session)
        return example

    def remove(self, example: Example) -> None:
        self.examples.remove(example)
        session = example.scene.session
        if session is not None and session.is_open:
            self._outline(session)

    def _outline(self, session: Session) -> None:
        boxes = [
            (session.index(each.scene.frame), each.box)
            for each in self.examples
            if each.scene.session is session and not each.is_strokes
        ]
        if boxes:
            session.put(companions.outlined_boxes(boxes, session.axes))
        elif layer := layers.find(session.viewer, session, layers.EXAMPLES):
            layers.discard(session.viewer, layer)

    def follow(self) -> None:
        for example in self.examples:
            example.follow()

    def on_removing(self, event: Any) -> None:
        """Take a last look at labels or strokes that are being closed."""
        layer = event.source[event.index]
        is_strokes = layers.role_of(layer) == layers.SCRIBBLES
        if not (is_strokes or layers.is_segmentation(layer)):
            return
        session = layers.owner_of(layer) if is_strokes else known_session(layer)
        concerned = [each for each in self.examples if each.scene.session is session]
        for example in concerned:
            example.follow()
        for example in [] if is_strokes else concerned:
            example.scene.leave()

    def examples_for(self, preset: str) -> list[Example]:
        return [each for each in self.examples if each.is_strokes == TEACHABLE[preset].classes]

    def know(self, model: Model, name: str, before: Standing | None = None) -> None:
        """One from a file, a recipe or saved work."""
        self.models.setdefault(model, KnownModel(name=name, start=model, before=before))

    def start_for(self, preset: str, in_use: Model | None) -> Model | None:
        """Teaching starts afresh each time, so that an example that is removed leaves no trace."""
        if in_use is None or in_use.preset != preset:
            return None
        return self.models[in_use].start

    def teaching_task(self, preset: str, start: Model | None) -> Callable[[Progress], Model]:
        """What teaches from the examples as they are now, on any thread."""
        self.follow()
        examples = self.examples_for(preset)
        scenes = list(dict.fromkeys(example.scene for example in examples))
        labelled = [_labelled(scene, examples) for scene in scenes]
        images, channels = _images(scenes)
        spacing = [scene.spacing for scene in scenes]
        class_names = _class_names(scenes) if TEACHABLE[preset].classes else None
        return lambda progress: teach(
            images,
            [labels for labels, _ in labelled],
            preset,
            where=[known for _, known in labelled],
            channel_axis=0,
            spacing=spacing,
            class_names=class_names,
            progress=progress,
            model=start,
            **channels,
        )


def _labelled(scene: Scene, examples: list[Example]) -> tuple[np.ndarray, np.ndarray]:
    """The scene's labels, and where they are known. Where examples overlap, the later counts."""
    labels = np.zeros(scene.channels.shape[1:], np.int64)
    known = np.zeros(labels.shape, bool)
    for example in examples:
        if example.scene is scene:
            labels[example.box] = example.labels
            known[example.box] = example.known
    return labels, known


def _images(scenes: list[Scene]) -> tuple[list[np.ndarray], dict[str, Any]]:
    """With the keywords for their channels. Given all, a model remembers which of them it uses."""
    first = scenes[0]
    for other in scenes:
        is_other_choice = other.channel_names == first.channel_names and other.used != first.used
        if is_other_choice or len(other.used) != len(first.used):
            raise ValueError(
                f"The examples of {first.name} and {other.name} were segmented on different "
                "channels. Run both on the same ones, or remove one."
            )
    if len({(len(scene.channels), scene.used) for scene in scenes}) > 1:
        return [scene.channels[list(scene.used)] for scene in scenes], {}
    keywords = {"channel_names": first.channel_names, "use_channels": first.used}
    return [scene.channels for scene in scenes], keywords


def _class_names(scenes: list[Scene]) -> dict[int, str]:
    names: dict[int, str] = {}
    for scene in scenes:
        for value, name in scene.class_names.items():
            if names.setdefault(value, name) != name:
                raise ValueError(
                    f'Class {value} is "{name}" in {scene.name}, but "{names[value]}" in another '
                    "example. Name and paint them alike, or remove one."
                )
    return names

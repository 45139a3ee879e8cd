"""A viewer's examples and models. They belong to it, and so outlive the panel."""

import copy
import itertools
import weakref
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from napari.components import ViewerModel

from napari_pfe._cues.network.model import Model
from napari_pfe._editing.boxes import Box
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.presets import TEACHABLE
from napari_pfe._settings import Settings
from napari_pfe._viewer import layers
from napari_pfe._viewer.sessions import companions
from napari_pfe._viewer.sessions.session import Session, known_session
from napari_pfe._viewer.training.marked_examples import ExampleFrame, MarkedExample
from napari_pfe._viewer.training.teach_arguments import teach_from

NO_MODEL_NAME = "none"

_states: "weakref.WeakKeyDictionary[ViewerModel, TeachingState]" = weakref.WeakKeyDictionary()


@dataclass(kw_only=True)
class KnownModel:
    name: str
    start: Model | None  # what teaching goes on from: itself, if it was not taught here
    before: Settings | None  # those that it took the place of


def outlines(session: Session, examples: list[MarkedExample]) -> companions.Companion | None:
    """The lines around the marked parts of a result; None if it has none."""
    marked = [each for each in examples if not each.is_strokes]
    boxes = [(session.result.objects.index(each.scene.frame), each.box) for each in marked]
    return companions.outlined_boxes(boxes, session.axes) if boxes else None


def teaching_state(viewer: ViewerModel) -> "TeachingState":
    if viewer not in _states:
        _states[viewer] = TeachingState()
        viewer.layers.events.removing.connect(_states[viewer].on_removing)
    return _states[viewer]


class TeachingState:
    def __init__(self) -> None:
        self.examples: list[MarkedExample] = []
        self.models: dict[Model, KnownModel] = {}
        self.class_names: dict[int, str] = {}  # the latest, which the next image starts with

    def add(self, session: Session, box: Box, *, part: str, is_strokes: bool) -> MarkedExample:
        """Add an example from the frame that is shown, in place of any that it covers."""
        frame = session.frame
        scenes = (each.scene for each in self.examples_of(session))
        same = (scene for scene in scenes if scene.frame == frame and scene.follow() is session)
        scene = next(same, None) or ExampleFrame.of(session, frame)
        example = MarkedExample.of(scene, box, part=part, is_strokes=is_strokes)
        self.examples = [each for each in self.examples if not each.lies_within(example)]
        self._keep(session, example)
        self._outline(session)
        return example

    def take_up(self, session: Session, examples: list[MarkedExample]) -> None:
        """List the examples of reopened work. None is listed twice."""
        for example in examples:
            self.examples = [each for each in self.examples if not each.repeats(example)]
            self._keep(session, example)

    def _keep(self, session: Session, example: MarkedExample) -> None:
        self.examples.append(example)
        session.releasing.connect(example.settle)

    def examples_of(self, session: Session) -> list[MarkedExample]:
        return [each for each in self.examples if each.scene.session is session]

    def remove(self, example: MarkedExample) -> None:
        self.examples.remove(example)
        session = example.scene.session
        if session is not None and session.is_open:
            self._outline(session)

    def _outline(self, session: Session) -> None:
        if lines := outlines(session, self.examples_of(session)):
            session.put(lines)
        elif layer := session.find(layers.EXAMPLES):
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
        concerned = self.examples_of(session) if session else []
        for example in concerned:
            example.follow()
        for example in [] if is_strokes else concerned:
            example.scene.leave()

    def examples_for(self, preset: str) -> list[MarkedExample]:
        return [each for each in self.examples if each.is_strokes == TEACHABLE[preset].classes]

    def know(self, model: Model, name: str, before: Settings | None = None) -> None:
        """List a model that comes from a file, a recipe or saved work."""
        if model not in self.models:
            self.models[model] = KnownModel(name=name, start=model, before=before)
            self.rename(model, name)

    def add_taught(self, model: Model, *, start: Model | None, before: Settings) -> None:
        if model not in self.models:
            names = (f"model {number}" for number in itertools.count(len(self.models) + 1))
            name = self._first_free(names, model)
            self.models[model] = KnownModel(name=name, start=start, before=before)

    def rename(self, model: Model, name: str) -> None:
        numbered = (f"{name} ({number})" for number in itertools.count(2))
        self.models[model].name = self._first_free(itertools.chain([name], numbered), model)

    def _first_free(self, names: Iterable[str], model: Model) -> str:
        """A drop-down would take two models of one name for one."""
        taken = {known.name for other, known in self.models.items() if other != model}
        return next(name for name in names if name not in {NO_MODEL_NAME, *taken})

    def start_for(self, preset: str, in_use: Model | None) -> Model | None:
        """Teaching starts afresh each time, so that an example that is removed leaves no trace."""
        if in_use is None or in_use.preset != preset:
            return None
        return self.models[in_use].start

    def teaching_task(self, preset: str, start: Model | None) -> Callable[[Progress], Model]:
        """Return a function that teaches from the examples as they are now, on any thread."""
        self.follow()
        examples = [copy.copy(example) for example in self.examples_for(preset)]
        scenes = {example.scene: copy.copy(example.scene) for example in examples}
        for example in examples:
            example.scene = scenes[example.scene]
        return lambda progress: teach_from(examples, preset, start, progress)

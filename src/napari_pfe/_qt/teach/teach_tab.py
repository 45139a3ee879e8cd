"""The Teach tab: from corrected parts or strokes to a model, and a new Run with it."""

import time
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QListWidget

from napari_pfe._cues.network.model import Model, model_of
from napari_pfe._qt.common.elements import GAP, Choice, allow, column, heading, row, say, text
from napari_pfe._qt.common.state import PanelState
from napari_pfe._qt.common.tab import RunControls, Tab
from napari_pfe._qt.segment.segment_tab import SegmentTab
from napari_pfe._qt.teach.marking_buttons import NO_STROKES, MarkingButtons
from napari_pfe._qt.teach.model_buttons import ModelButtons
from napari_pfe._segmentation.presets import TEACHABLE
from napari_pfe._segmentation.teaching.fine_tuning import why_not_teachable
from napari_pfe._segmentation.teaching.lesson import NO_BETTER
from napari_pfe._settings import Settings
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.training.marked_examples import MarkedExample
from napari_pfe._viewer.training.teaching_state import teaching_state

_ENOUGH_OBJECTS = 50
_SETTLING = 50  # milliseconds; an edit is painted before the examples are counted again
_LIST_HEIGHT = 90  # screen pixels, at least
_NO_EXAMPLES = "Correct a part until every object in it is right, and mark it."


def _counted(count: int, one: str, many: str) -> str:
    return f"{count} {one if count == 1 else many}"


def _amount(examples: list[MarkedExample], *, of_strokes: bool) -> tuple[int, str]:
    """How many classes or objects they hold, as a number and in words."""
    found = {(None if of_strokes else each.scene, id_) for each in examples for id_ in each.ids}
    nouns = ("class", "classes") if of_strokes else ("object", "objects")
    return len(found), _counted(len(found), *nouns)


class TeachTab(Tab):
    title = "Teach"

    def __init__(self, state: PanelState, segment: SegmentTab) -> None:
        super().__init__(state)
        self.teaching = teaching_state(self.viewer)
        self._segment = segment
        self._missing = why_not_teachable()
        self._suggested: str | None = None
        self.kind = Choice(
            label="Teach it",
            choices=[(name.capitalize(), name) for name in TEACHABLE],
            tooltip="Objects lie on a background, and the cells of Membranes fill the image.\n"
            "Classes are taught from strokes.",
        )
        self.marking = MarkingButtons(self, self.kind, marked=self.show_examples)
        self._marking_heading = heading()
        self.examples = QListWidget()
        self.examples.setMinimumHeight(_LIST_HEIGHT)
        self.examples.setWordWrap(True)
        self.examples.setSpacing(GAP)
        self.examples.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.remove = PushButton(text="Remove", tooltip="The next Teach does without it.")
        self.advice = text()
        self.model_words = text()
        self.model_buttons = ModelButtons(self, self._segment)
        self.controls = RunControls(self, self.teach, title="Teach")
        listed = column()
        listed.native.layout().addWidget(self.examples)
        advised = row(self.advice, self.remove)
        advised.native.layout().setStretch(0, 1)
        self.lay_out(
            column(self.kind, labels=True),
            self._marking_heading,
            self.marking.widget,
            listed,
            advised,
            pinned=[self.controls.run, self.model_words, self.model_buttons.widget],
            stretched=listed,
        )
        self._soon = QTimer(self.page)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self.show_examples)
        self.kind.changed.connect(self.show_examples)
        self.examples.itemSelectionChanged.connect(self._allow_removing)
        self.remove.changed.connect(self._remove)

    def _suggest_kind(self, session: Session | None) -> None:
        """Choose the preset of the current result, whenever that changes."""
        if session is None or session.source.inputs is None:
            return
        for_strokes = next(name for name, how in TEACHABLE.items() if how.classes)
        suggested = for_strokes if session.provenance.holds_own_classes else session.settings.preset
        if suggested != self._suggested and suggested in TEACHABLE:
            with self.kind.changed.blocked():
                self.kind.value = suggested
        self._suggested = suggested

    def update_controls(self) -> None:
        if self.is_in_front:
            self._suggest_kind(self.state.session)
            self._update_buttons()
            self._soon.start(_SETTLING)
        else:
            self.marking.follow(can_draw=False)

    def left(self) -> None:
        super().left()
        self.marking.follow(can_draw=False)

    def _update_buttons(self) -> None:
        self._marking_heading.value = "Strokes" if self.marking.takes_strokes else "Mark as right"
        self.marking.update_controls()
        self._allow_removing()
        self.controls.allow(self._why_not())
        self.model_buttons.update_controls("Wait for Teach to end." if self.worker.busy else None)
        model = self._segment.models.model
        start = self.teaching.start_for(self.kind.value, model)
        in_use = f"Run uses {self._name_of(model)}." if model else "Run uses no taught model."
        self.model_words.value = f"{in_use} Teach starts from {self._name_of(start)}."

    def _name_of(self, model: Model | None) -> str:
        return "the built-in network" if model is None else self.teaching.models[model].name

    def _why_not(self) -> str | None:
        if self._missing or self.teaching.examples_for(self.kind.value):
            return self._missing
        if self.marking.takes_strokes:
            return self.marking.why_not() and NO_STROKES
        return _NO_EXAMPLES

    def _line(self, example: MarkedExample) -> str:
        amount = _amount([example], of_strokes=example.is_strokes)[1]
        state = "follows your corrections" if example.is_followed else "closed, kept as it was"
        if example.is_strokes != self.marking.takes_strokes:
            state = f"not used for {self.kind.current_choice}"
        return f"{example.scene.name}, {example.part}\n{amount}; {state}"

    def show_examples(self) -> None:
        if not self.state.is_live():
            return
        with self.reporting():
            self.teaching.follow()
            lines = [self._line(example) for example in self.teaching.examples]
            items: list[Any] = [self.examples.item(row) for row in range(self.examples.count())]
            if lines != [item.text() for item in items]:
                self.examples.clear()
                self.examples.addItems(lines)
            say(self.advice, self._advice())
            self._update_buttons()

    def _advice(self) -> str:
        examples = self.teaching.examples_for(self.kind.value)
        if self._missing or not examples:
            how = "Teach uses these strokes." if self.marking.takes_strokes else _NO_EXAMPLES
            return self._missing or self.marking.why_not() or how
        count, amount = _amount(examples, of_strokes=self.marking.takes_strokes)
        images = _counted(len({each.scene for each in examples}), "image", "images")
        if self.marking.takes_strokes:
            more = "Strokes on several images teach best."
        elif count < _ENOUGH_OBJECTS:
            more = f"That is few: {_ENOUGH_OBJECTS} or more teach well."
        else:
            more = ""
        return f"{amount} in {images}. {more}".strip()

    def _allow_removing(self) -> None:
        allow(self.remove, None if self.examples.selectedItems() else "Select an example first.")

    def _remove(self) -> None:
        with self.reporting():
            self.teaching.remove(self.teaching.examples[self.examples.currentRow()])
        self.show_examples()

    def teach(self) -> None:
        with self.reporting():
            if self.marking.takes_strokes and self.marking.why_not() is None:
                self.marking.add_strokes()
            if reason := self._why_not():
                raise ValueError(reason)
            self._select_result()
            segment = self._segment
            before = segment.forms.current_settings()
            shown = (self.state.image, self.state.run_session)
            start = self.teaching.start_for(self.kind.value, model_of(before))
            task = self.teaching.teaching_task(self.kind.value, start)
            started = time.perf_counter()

            def taught(model: Model) -> None:
                if model is start or not model.is_trained:
                    self.tell(f"{NO_BETTER}, so nothing has changed. Mark a part that went wrong.")
                    return
                lead = f"Taught in {time.perf_counter() - started:.0f} s."
                has_moved_on = (
                    segment.worker.busy or (self.state.image, self.state.run_session) != shown
                )
                self.teaching.add_taught(model, start=start, before=before)
                segment.forms.adopt(Settings(preset=model.preset, model=model))
                if has_moved_on:  # to labels that nobody has asked to have replaced
                    self.tell(f"{lead} Press Run in Segment to use the model.")
                else:
                    segment.run_again(lead)

            self.tell("Teaching. You can go on working.")
            self.worker.start(lambda progress, _: task(progress), taught)

    def _select_result(self) -> None:
        """Segment may show another of its channels, but it is the result that is run again."""
        session = self.state.session
        if session and session.result.is_from_run and self.state.run_session is None:
            self.viewer.layers.selection.active = session.layer

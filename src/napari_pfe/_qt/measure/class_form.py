"""The Measure tab's classes of objects: by a threshold on the histogram, or by examples."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Label, LineEdit, PushButton
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QColorDialog

from napari_pfe._editing.classify import Limits
from napari_pfe._qt.common.elements import allow, column, row, say, text
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.measure.class_counts import ClassCounts
from napari_pfe._qt.measure.class_learner import ClassLearner
from napari_pfe._qt.measure.results_view import ResultsView
from napari_pfe._qt.measure.whole_result import work_on_copy
from napari_pfe._result.answers import classes
from napari_pfe._result.answers.distribution import otsu_threshold, written
from napari_pfe._result.choices.measuring import CLASS, Measuring
from napari_pfe._result.result import Result
from napari_pfe._result.table import frame_table, measure_frame
from napari_pfe._viewer.sessions.attaching import NOT_IN_MEMORY
from napari_pfe._viewer.sessions.session import Session

_OPEN = (-math.inf, math.inf)
_FOR_LEARNING = ("texture", "neighbourhood")  # the slow columns that tell kinds of cell apart
_CLICK = "Click a few objects of the chosen class, then of the next. A second click takes it back."


def _new_name(measuring: Measuring, *wanted: str) -> str:
    offered = itertools.chain(wanted, (f"class {number}" for number in itertools.count(1)))
    return next(name for name in offered if name not in measuring.class_names)


def _end(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _rule_in_words(ranges: Any) -> str:
    return " and ".join(
        " ".join(
            [column]
            + [f"from {written(low)}"] * math.isfinite(low)
            + [f"up to {written(high)}"] * math.isfinite(high)
        )
        for column, (low, high) in ranges.items()
    )


class ClassForm:
    def __init__(self, tab: Tab, view: ResultsView) -> None:
        self._tab = tab
        self._view = view
        self._typed_for: tuple[Any, ...] = ()  # what the two fields were last filled from
        self.learner = ClassLearner(tab)
        self.by_threshold = PushButton(
            text="Add by threshold", tooltip="A class from the column above. Drag its limit there."
        )
        self.by_examples = PushButton(
            text="Add by examples",
            tooltip="Click a few objects of each class, and the rest follow.",
        )
        self.counts = ClassCounts(picked=self._on_pick, renamed=self._rename)
        self.rule = text()
        self.lowest = LineEdit(tooltip="The least value of the column above. Empty for any.")
        self.highest = LineEdit(tooltip="The greatest value of the column above. Empty for any.")
        self.flip = PushButton(text="Other side", tooltip="Take the objects beyond the limit.")
        self.click = PushButton(text="Click", tooltip="Give objects this class by hand. It stays.")
        self.recolour = PushButton(text="Colour", tooltip="Choose this class's colour.")
        self.remove = PushButton(
            text="Remove", tooltip="Delete its objects in all frames. A recipe then does so too."
        )
        self.forget = PushButton(text="Forget", tooltip="Drop the class. Its objects stay.")
        self.coloured = CheckBox(text="Colour the objects by class", value=True)
        self.click.native.setCheckable(True)
        self._limits = row(
            Label(value="From"), self.lowest, Label(value="to"), self.highest, self.flip
        )
        self._of_one = column(
            self.rule,
            self._limits,
            row(self.click, self.recolour, self.remove, self.forget),
            self.coloured,
        )
        self.widget = column(row(self.by_threshold, self.by_examples), self._of_one)
        self.widget.native.layout().insertWidget(1, self.counts)

        for button, action in (
            (self.by_threshold, self._add_by_threshold),
            (self.by_examples, self._add_by_examples),
            (self.flip, self._flip),
            (self.recolour, self._recolour),
            (self.remove, self._remove),
            (self.forget, self._forget),
        ):
            button.changed.connect(self._reporting(action))
        for field in (self.lowest, self.highest):
            field.native.setPlaceholderText("any")
            field.native.editingFinished.connect(self._reporting(self._on_typed))
        self.click.native.toggled.connect(self._on_click_mode)
        self.coloured.changed.connect(view.colour_by_class)
        view.histogram.dragged = self._on_drag
        view.drawn.connect(self._show_chosen)

    def _reporting(self, action: Callable[[Session], None]) -> Callable[[], None]:
        def act() -> None:
            session = self._tab.state.any_session
            if session is not None and self._tab.state.is_live():
                with self._tab.reporting():
                    action(session)

        return act

    def in_words(self) -> list[str]:
        return [f"{name}: {words}" for name, words in self._counted().items()]

    def _counted(self, names: np.ndarray | None = None) -> dict[str, str]:
        session = self._tab.state.any_session
        if session is None or CLASS not in session.table.columns:
            return {}
        names = session.table.columns[CLASS] if names is None else names
        counts = {
            each: np.count_nonzero(names == each) for each in session.result.measuring.class_names
        }
        return {
            name: f"{count:,} of {len(names):,} ({count / max(1, len(names)):.0%})"
            for name, count in counts.items()
        }

    def follow(self, session: Session | None, why_not: str | None) -> None:
        if session is not None and session.provenance.holds_classes:
            why_not = "These labels are classes already."
        colours = {} if session is None or why_not else session.result.measuring.colours
        self.counts.show_classes(colours)
        self._of_one.visible = bool(colours)
        allow(self.by_examples, why_not)
        allow(self.remove, NOT_IN_MEMORY if self._tab.state.tiled else None)
        is_other = self._view.shows_further_table
        allow(
            self.by_threshold, why_not or ("Show the table of the objects." if is_other else None)
        )
        if not colours or not self._tab.is_in_front:
            self.click.native.setChecked(False)
        self.learner.go_on()
        self._show_chosen()

    def _chosen_limits(self, session: Session) -> Limits | None:
        """Return those in the column that is shown, if the chosen class has ranges."""
        ranges = session.result.current_measuring.ranges.get(self.counts.chosen or "")
        if ranges is None or self._view.shows_further_table or not self._view.column.choices:
            return None
        return ranges.get(self._view.column.value, _OPEN)

    def _show_chosen(self) -> None:
        session = self._tab.state.any_session
        name = self.counts.chosen
        if session is None or name is None or not session.is_open:
            self._view.histogram.show_limits(None, "")
            return
        result = session.result
        measuring = result.current_measuring
        limits = self._chosen_limits(session)
        self.counts.show_counts(self._counted())
        self._view.histogram.show_limits(limits, measuring.colours.get(name, ""))
        self._limits.visible = limits is not None
        if limits is not None and (name, limits) != self._typed_for:
            self._show_limits(limits)
        by_hand = sum(list(each.values()).count(name) for each in result.given_classes.values())
        is_learned = measuring.classifier is not None and name in measuring.classifier.classes
        words = [_rule_in_words(measuring.ranges.get(name, {})), "learned" * is_learned]
        words += [f"{by_hand} by hand" * bool(by_hand), "removed" * (name in measuring.removed)]
        say(self.rule, "; ".join(filter(None, words)))

    def _show_limits(self, limits: Limits) -> None:
        self._typed_for = (self.counts.chosen, limits)
        for field, value in zip((self.lowest, self.highest), limits, strict=True):
            field.value = f"{value:g}" if math.isfinite(value) else ""

    def _on_pick(self) -> None:
        session = self._tab.state.any_session
        ranges = session and session.result.current_measuring.ranges.get(self.counts.chosen or "")
        if ranges and self._view.column.choices and self._view.column.value not in ranges:
            self._view.show_column(next(iter(ranges)))
        self._show_chosen()

    def _with_limits(self, session: Session, limits: Limits) -> Measuring:
        ends = (_end(limits[0]), _end(limits[1]))
        name = str(self.counts.chosen)
        return session.result.current_measuring.with_range(name, self._view.column.value, ends)

    def _add_by_threshold(self, session: Session) -> None:
        column_name, values = self._view.shown_column()
        measuring = session.result.current_measuring
        name = _new_name(measuring, "positive")
        threshold = float(f"{otsu_threshold(values):.6g}")
        session.choose(measuring.with_range(name, column_name, (threshold, None)))
        self._begin_with(name)
        self._tab.tell("Drag the line in the histogram. Double-click the class to name it.")

    def _add_by_examples(self, session: Session) -> None:
        measuring = session.result.current_measuring
        first = _new_name(measuring)
        measuring = measuring.with_class(first)
        if len(measuring.class_names) - len(measuring.ranges) < 2:
            measuring = measuring.with_class(_new_name(measuring))
            wanted = () if self._tab.state.tiled else _FOR_LEARNING
            measuring = replace(measuring, extra=tuple(dict.fromkeys(measuring.extra + wanted)))
        session.choose(measuring)
        self._begin_with(first)
        self.click.native.setChecked(True)

    def _begin_with(self, name: str) -> None:
        self.counts.choose(name)
        self.coloured.value = True
        self._view.colour.value = False

    def _on_drag(self, limits: Limits, is_final: bool) -> None:
        session = self._tab.state.any_session
        if session is None or self.counts.chosen is None:
            return
        with self._tab.reporting():
            measuring = self._with_limits(session, limits)
            if is_final:
                session.choose(measuring)
                return
            by_hand = classes.given_by_hand(session.result, session.frame)
            names = classes.classes_of(session.table.columns, measuring, by_hand)
            self.counts.show_counts(self._counted(names))
            self._show_limits(limits)
            self._view.preview_classes(names)

    def _on_typed(self, session: Session) -> None:
        fields = (self.lowest, self.highest)
        if self._chosen_limits(session) is None or not any(f.native.isModified() for f in fields):
            return
        ends = []
        for field, open_end in zip(fields, _OPEN, strict=True):
            field.native.setModified(False)
            typed = field.value.strip().replace(",", ".")  # many keypads have a decimal comma
            try:
                ends.append(float(typed) if typed else open_end)
            except ValueError:
                raise ValueError(f"A limit must be a number, or empty; not {typed!r}.") from None
        session.choose(self._with_limits(session, (ends[0], ends[1])))

    def _flip(self, session: Session) -> None:
        low, high = self._chosen_limits(session) or _OPEN
        if math.isfinite(low) == math.isfinite(high):
            raise ValueError("Only a range with one limit has another side.")
        other = (-math.inf, low) if math.isfinite(low) else (high, math.inf)
        session.choose(self._with_limits(session, other))

    def _rename(self, name: str, new_name: str) -> None:
        with self._tab.reporting():
            session = self._tab.state.require_any_session()
            session.do(classes.rename(session.result, name, new_name))
        self._tab.update_controls()  # so that a name that is refused is taken back

    def _recolour(self, session: Session) -> None:
        name = str(self.counts.chosen)
        measuring = session.result.measuring
        colour = QColorDialog.getColor(QColor(measuring.colours[name]), self._tab.page)
        if colour.isValid():
            session.choose(measuring.with_class(name, colour.name()))

    def _forget(self, session: Session) -> None:
        group = object()
        session.choose(session.result.measuring.without_class(str(self.counts.chosen)), group=group)
        self.learner.learn(session, group)

    def _remove(self, session: Session) -> None:
        name = str(self.counts.chosen)

        def measure(result: Result) -> tuple[Result, dict[Any, np.ndarray]]:
            tables = (
                (f, frame_table(result, f, measure_frame(result, f))) for f in result.axes.frames()
            )
            return result, {frame: classes.members(table, [name]) for frame, table in tables}

        def delete(outcome: tuple[Result, dict[Any, np.ndarray]]) -> None:
            measured, ids = outcome
            result = session.result
            if not session.is_open or not np.array_equal(
                measured.objects.labels, result.objects.labels
            ):
                raise ValueError("The labels have changed meanwhile. Press Remove again.")
            if not any(map(len, ids.values())):
                raise ValueError(f"The class {name!r} has no objects to remove. Check its rule.")
            result.do(classes.removal(result, name, ids))
            self._tab.tell(
                f"Removed the class {name}, apart from locked objects. Undo brings it back."
            )

        work_on_copy(self._tab, session, measure, delete)

    def _on_click_mode(self, is_on: bool) -> None:
        self._view.clicked = self._give if is_on else None
        if is_on:
            self.learner.get_ready()
            self._tab.tell(_CLICK)

    def _give(self, session: Session, pixel: tuple[int, ...]) -> None:
        group = object()
        command = classes.give(session.result, session.frame, pixel, str(self.counts.chosen))
        session.do(replace(command, group=group))
        self.learner.learn(session, group)

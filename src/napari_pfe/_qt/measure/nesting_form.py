"""The Measure tab's fields for spots, and for other objects that lie in these or hold them."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from magicgui.widgets import Label, LineEdit, PushButton, Slider
from napari.layers import Points
from qtpy.QtWidgets import QSlider

from napari_pfe._qt.common.elements import (
    Choice,
    LayerChoice,
    allow,
    column,
    offer,
    plain_name,
    row,
    symbol_of,
)
from napari_pfe._qt.common.tab import Tab
from napari_pfe._result.answers import nested
from napari_pfe._result.choices.steps import LONGEST_NAME, ClassParts, Spots, Step
from napari_pfe._result.parts.object_sets import PointSet
from napari_pfe._settings.kinds import Positive
from napari_pfe._viewer.sessions import given_layers
from napari_pfe._viewer.sessions.session import Session

_STEPS = 100  # of the slider
_NUMBER_WIDTH = 56  # screen pixels


def _free_name(session: Session, wanted: str) -> str:
    taken = [name.casefold() for name in session.result.measuring.steps]
    stem = wanted[: LONGEST_NAME - len(" 99")]
    offered = itertools.chain([wanted], (f"{stem} {number}" for number in itertools.count(2)))
    return next(name for name in offered if name.casefold() not in taken)


class NestingForm:
    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self._drag = object()  # the undo step that the slider's moves belong to
        self._shown_size: tuple[Any, ...] = ()
        self.name = LineEdit(label="Name", tooltip="Of the next set: its columns begin with it.")
        self.name.native.setPlaceholderText("such as foci")
        self.channel = Choice(tooltip="The channel that shows the spots.")
        self.find = PushButton(text="Find", tooltip="Find bright spots, and count them.")
        self.layer = LayerChoice(
            tab.viewer, self._can_nest, tooltip="Any other Labels, Points or Shapes layer."
        )
        self.count = PushButton(text="Count", tooltip="Count its objects in each of these.")
        self.of_class = Choice(tooltip="One of the classes that these labels show.")
        self.separate = PushButton(
            text="Separate", tooltip="Each connected part of the class becomes an object."
        )
        self.within = LayerChoice(
            tab.viewer,
            lambda layer: self._can_nest(layer) and not isinstance(layer, Points),
            optional=True,
            label="Within",
            tooltip="Labels or Shapes that hold these objects, such as cells or annotations.",
        )
        self.child = Choice(tooltip="The sets that are counted in each object.")
        self.drop = PushButton(text="Drop", tooltip="Stop counting this set.")
        self.sensitivity = Slider(
            min=0, max=_STEPS, readout=False, tooltip="Points that you add, move or delete stay so."
        )
        self.size = LineEdit(tooltip="A spot's width at half its height.")
        self.size.max_width = _NUMBER_WIDTH
        self.size.native.setPlaceholderText("auto")
        self._unit = Label(value="px")
        self.found = Label()
        self._class_row = row(self.of_class, self.separate, label="Class")
        self._child_row = row(self.child, self.drop, label="Counted")
        self._spot_rows = [
            row(Label(value="few"), self.sensitivity, Label(value="many"), label="Sensitivity"),
            row(self.size, self._unit, self.found, label="Spot size"),
        ]
        rows = [
            row(self.channel, self.find, label="Spots in"),
            row(self.layer, self.count, label="Layer"),
        ]
        for each in (*rows, self._class_row, self._child_row):
            each.native.layout().setStretch(0, 1)
        self.widget = column(
            self.name,
            *rows,
            self._class_row,
            self._child_row,
            *self._spot_rows,
            self.within,
            labels=True,
        )

        self.find.changed.connect(lambda: self._add("spots", lambda _: self._new_spots()))
        self.count.changed.connect(self._on_count)
        self.separate.changed.connect(self._on_separate)
        self.within.changed.connect(self._on_within)
        self.child.changed.connect(tab.update_controls)
        self.drop.changed.connect(self._on_drop)
        self.sensitivity.changed.connect(self._on_sensitivity)
        self.size.native.editingFinished.connect(self._on_size)
        self._handle = self.sensitivity.native.findChild(QSlider) or self.sensitivity.native
        self._handle.sliderPressed.connect(self._begin_drag)

    def _can_nest(self, layer: Any) -> bool:
        session = self._tab.state.session
        return session is not None and session.is_open and given_layers.can_nest(session, layer)

    def in_words(self) -> list[str]:
        session = self._tab.state.session
        if session is None:
            return []
        measuring = session.result.measuring
        return [*measuring.children, *(f"within {name}" for name in measuring.parents)]

    def offer_layers(self) -> None:
        session = self._tab.state.session
        self.layer.show_choice(self.layer.layer)
        parents = session.result.measuring.parents if session else {}
        name, step = next(iter(parents.items()), (None, None))
        layer = given_layers.layer_of(step)
        if step is None or layer in list(self._tab.viewer.layers):
            self.within.show_choice(layer)
        else:
            self.within.show_choice(step, extra_name=name)

    def follow(self, session: Session | None, why_not: str | None) -> None:
        self.offer_layers()
        channels = session.source.channel_names if session else []
        offer(self.channel, [(f"channel {n}" if n.isdigit() else n, n) for n in channels])
        children = session.result.current_measuring.children if session else {}
        offer(self.child, [(name, name) for name in children])
        holds_classes = session is not None and session.provenance.holds_classes
        if session is not None and holds_classes and session.table.is_current:
            classes = session.table.of_classes()
            offer(
                self.of_class,
                list(zip(classes["name"].tolist(), classes["label"].tolist(), strict=True)),
            )
        for control in (self.name, self.channel, self.layer, self.within):
            allow(control, why_not)
        allow(self.find, why_not or (None if channels else "Choose an image above."))
        allow(self.count, why_not or (None if self.layer.layer else "Add such a layer first."))
        self._class_row.visible = holds_classes
        self._child_row.visible = bool(children)
        step = children.get(self.child.value) if children else None
        for each in self._spot_rows:
            each.visible = isinstance(step, Spots)
        if session is not None and isinstance(step, Spots):
            self._show_spots(session, self.child.value, step)

    def _show_spots(self, session: Session, name: str, step: Spots) -> None:
        with self.sensitivity.changed.blocked():
            self.sensitivity.value = round(step.sensitivity * _STEPS)
        if (name, step.size) != self._shown_size:
            self._shown_size = (name, step.size)
            self.size.value = "" if step.size is None else f"{step.size:g}"
        self._unit.value = symbol_of(session.pixel_size)
        objects = session.result.sets.get(nested.set_key(name))
        points = objects.points.get(session.frame) if isinstance(objects, PointSet) else None
        self.found.value = "" if points is None else f"{len(points):,} found"

    def _new_spots(self) -> Spots:
        return Spots(use_channels=(self.channel.value,))

    def _add(self, usual_name: str, make: Callable[[Session], Step]) -> None:
        with self._tab.reporting():
            session = self._tab.state.require_session()
            measuring = session.result.current_measuring
            name = _free_name(session, self.name.value.strip() or usual_name)
            session.choose(replace(measuring, children={**measuring.children, name: make(session)}))
            self.name.value = ""
            self.child.value = name
            self._tab.tell(f"The table gets the column {name}_count.")

    def _on_count(self) -> None:
        layer = self.layer.layer
        self._add(given_layers.name_for(layer.name), lambda s: given_layers.step_for(s, layer))

    def _on_separate(self) -> None:
        label = self.of_class.value
        title = self.of_class.current_choice
        self._add(
            given_layers.name_for(plain_name(label) if title.isdigit() else title),
            lambda _: ClassParts(label),
        )

    def _on_within(self, layer: Any) -> None:
        session = self._tab.state.session
        if session is None or isinstance(layer, Step):
            return
        with self._tab.reporting():
            parents = {}
            if layer is not None:
                name = _free_name(session, given_layers.name_for(layer.name))
                parents[name] = given_layers.step_for(session, layer)
            session.choose(replace(session.result.measuring, parents=parents))
        self.offer_layers()

    def _on_drop(self) -> None:
        with self._tab.reporting():
            session = self._tab.state.require_session()
            session.choose(session.result.measuring.with_steps({self.child.value: None}))

    def _change_spots(self, group: object = None, **changes: Any) -> None:
        session = self._tab.state.session
        if session is None or not self.child.choices or not self._tab.state.is_live():
            return
        measuring = session.result.current_measuring
        step = measuring.children.get(self.child.value)
        if isinstance(step, Spots) and (changed := replace(step, **changes)) != step:
            session.choose(measuring.with_steps({self.child.value: changed}), group=group)

    def _begin_drag(self) -> None:
        self._drag = object()

    def _on_sensitivity(self, position: int) -> None:
        with self._tab.reporting():
            group = self._drag if self._handle.isSliderDown() else None
            self._change_spots(group, sensitivity=position / _STEPS)

    def _on_size(self) -> None:
        typed = self.size.value.strip().replace(",", ".")  # many keypads have a decimal comma
        with self._tab.reporting():
            try:
                size = Positive().checked("size", float(typed)) if typed else None
            except ValueError:
                raise ValueError(f"Spot size must be above 0, or empty; not {typed!r}.") from None
            self._change_spots(size=size)

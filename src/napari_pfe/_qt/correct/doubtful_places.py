"""Next doubtful: the view goes to a place and shows its likely mend, which one key accepts."""

import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import PushButton
from napari.layers import Labels
from qtpy.QtCore import Qt

from napari_pfe._qt.common.elements import allow, column, row, say, text
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.common.worker import Worker
from napari_pfe._result import edits, link_frames
from napari_pfe._result.review import Place, Review, why_no_doubts
from napari_pfe._viewer import layers
from napari_pfe._viewer.canvas.mouse import obstacle
from napari_pfe._viewer.canvas.outlines import (
    centre_on,
    clear_outline,
    outline_pixels,
    remove_outlines,
    show_outline,
)
from napari_pfe._viewer.sessions.session import Session

KEYS = {"Next doubtful": ".", "Accept": "Y", "Skip": ","}

_QUESTIONS = {
    "merge": "Merge these, as outlined?",
    "split": "Split this, as outlined?",
    "delete": "Delete the outlined object?",
    "add": "Add the outlined object?",
}
_NO_PLACE = "Press Next doubtful first."


def _in_words(place: Place, n_left: int) -> str:
    doubt = place.doubt
    why = f"Its confidence is {doubt.confidence:.2f}."
    if doubt.is_from_tracks:
        why = "The frames before and after suggest it."
    elif doubt.mend == "add":
        why = "It nearly became one."
    return f"{_QUESTIONS[doubt.mend]} {why} Places left: {n_left:,}."


class DoubtfulPlaces:
    def __init__(self, tab: Tab, starting: Callable[[], None]) -> None:
        """`starting` is called before each action."""
        self._tab = tab
        self._starting = starting
        self._layer: Labels | None = None  # which has the keys
        self._reviews: weakref.WeakKeyDictionary[Labels, Review] = weakref.WeakKeyDictionary()
        self._shown: tuple[Session, Place, np.ndarray] | None = None  # with the mended frame
        self._hidden: Labels | None = None  # the linked labels, which would cover the image
        self.worker = Worker(tab.state.widget)
        self._actions: dict[str, Callable[[], None]] = dict(
            zip(KEYS, (self._next, self._accept, self._skip), strict=True)
        )
        self.next, self.accept, self.skip = buttons = [
            PushButton(text=f"{name} ({key})") for name, key in KEYS.items()
        ]
        self.next.tooltip = "Go to the next place that is likely wrong, and show its likely mend."
        self.accept.tooltip = "Make the mend that is outlined, and go on."
        self.skip.tooltip = "Leave this place as it is for good, and go on."
        self.question = text(visible=False)
        self.widget = column(row(*buttons), self.question)
        for name, button in zip(KEYS, buttons, strict=True):
            button.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the keys go to the canvas
            button.changed.connect(partial(self._act, name))
        self.worker.failed.connect(tab.fail)
        tab.state.status.watch(self.worker)

    def bind_keys(self, layer: Labels | None) -> None:
        if layer is self._layer:
            return
        self.put_away()
        for name, key in KEYS.items():
            if self._layer is not None:
                self._layer.bind_key(key, None, overwrite=True)
            if layer is not None:
                layer.bind_key(key, lambda _, name=name: self._act(name), overwrite=True)
        self._layer = layer

    def put_away(self) -> None:
        self.worker.cancel()
        self._hide()
        self._show_linked_again()

    def _show_linked_again(self) -> None:
        if self._hidden is not None:
            self._hidden.visible = True
        self._hidden = None

    def update_controls(self, why_not: str | None) -> None:
        tab = self._tab
        session = tab.state.session
        if not tab.is_in_front:
            self.put_away()
            remove_outlines(tab.viewer)
        elif self._shown and not self._review(self._shown[0]).holds(self._shown[1]):
            self.put_away()
        if session is None:
            why_not = why_not or "Doubtful places are known for the labels of a Run."
        allow(self.next, why_not or (why_no_doubts(session.result) if session else None))
        for button in (self.accept, self.skip):
            allow(button, why_not or (None if self._shown else _NO_PLACE))

    def _review(self, session: Session) -> Review:
        review = self._reviews.get(session.layer)
        if review is None or review.result is not session.result:
            review = self._reviews[session.layer] = Review(session.result)
        return review

    def _act(self, name: str, *_: Any) -> None:
        tab = self._tab
        if self.worker.busy:  # a key that is held must not accept what was never seen
            return
        with tab.reporting():
            session = tab.state.require_session()
            if reason := obstacle(session):
                raise ValueError(reason)
            tab.bring_forward()
            tab.viewer.layers.selection.active = session.layer
            if canvas := tab.state.canvas():
                canvas.setFocus()
            self._starting()
            self._actions[name]()

    def _hide(self) -> None:
        shown = self._shown
        self._shown = None
        say(self.question, None)
        if shown is not None:
            clear_outline(shown[0])
            for button in (self.accept, self.skip):
                allow(button, _NO_PLACE)

    def _place_in_sight(self) -> tuple[Session, Place, np.ndarray]:
        if self._shown is None:
            raise ValueError(_NO_PLACE)
        if self._shown[0].frame != self._shown[1].frame:
            raise ValueError("That place is in another frame. Go back, or press Next doubtful.")
        return self._shown

    def _accept(self) -> None:
        session, place, mended = self._place_in_sight()
        command = edits.apply_tool(session.result, place.frame, lambda *_: mended)
        self._hide()
        session.result.do(command)
        self._next()

    def _skip(self) -> None:
        session, place, _ = self._place_in_sight()
        self._review(session).skip(place)
        self._next()

    def _next(self) -> None:
        session = self._tab.state.require_session()
        self._hide()
        if link_frames.is_outdated(session.result):
            link = link_frames.task(session.result)
            self.worker.start(lambda *_: link(), partial(self._go_on_with_tracks, session))
        else:
            search = self._review(session).search()
            self.worker.start(lambda progress, _: search(progress), partial(self._show, session))

    def _go_on_with_tracks(self, session: Session, take: Callable[[], None]) -> None:
        take()
        session.refresh()
        self._next()

    def _show(self, session: Session, places: list[Place]) -> None:
        review = self._review(session)
        found = review.next_of(places) if session.is_open else None
        if found is None:
            self._show_linked_again()
            self._tab.tell("No doubtful place is left.")
        elif not review.holds(found[0]):  # it was edited during the search
            self._next()
        else:
            place, mended, n_left = found
            self._outline(session, place, mended)
            self._shown = (session, place, mended)
            say(self.question, _in_words(place, n_left))
            self._tab.tell("")
        self._tab.update_controls()

    def _outline(self, session: Session, place: Place, mended: np.ndarray) -> None:
        labels = session.result.objects.frame(place.frame)
        changed = labels != mended
        is_deletion = place.doubt.mend == "delete"
        ids = np.setdiff1d(np.union1d(labels[changed], mended[changed]), [0]).tolist()
        pixels = outline_pixels(session, labels if is_deletion else mended, ids)
        if (linked := session.find(layers.LINKED)) is not None and linked.visible:
            self._hidden = linked
            linked.visible = False
        centre_on(session, pixels, place.frame)
        show_outline(session, pixels, [place.frame], colour="red" if is_deletion else "lime")

"""Going through a results folder in the Batch tab: the list, the open image, and the verdicts."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton

from napari_pfe._batch.records.listed import ListedImage
from napari_pfe._batch.records.record import Place, Verdict, read_record
from napari_pfe._batch.records.staging import Outcome
from napari_pfe._batch.review.decisions import settle
from napari_pfe._batch.runs.folder_tables import FOLDER_FILES, listed_images
from napari_pfe._batch.runs.renewing import needs_a_look
from napari_pfe._qt.batch.folder_turns import FolderTurns
from napari_pfe._qt.batch.image_list import ImageList
from napari_pfe._qt.batch.wording import in_panel_words
from napari_pfe._qt.common.elements import allow, column, row, say, text
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.common.worker import Post, Worker
from napari_pfe._runtime.progress import Progress
from napari_pfe._viewer.files.batch_image import BatchImage, LoadedImage

_HOW = "Double-click an image to open it."
_WAIT = "Wait until the work in hand has ended."
_ACTIONS: dict[str, tuple[str, Verdict | None, str]] = {  # the key, the verdict and the tooltip
    "Save and next": ("Shift-S", None, "Save its corrections, and renew its tables."),
    "Accept": ("Shift-Y", "accepted", "Its labels are right. This also takes back Exclude."),
    "Exclude": ("Shift-X", "excluded", "Leave its objects out of objects.csv and the report."),
}


class Review:
    """Whatever closes the open image saves its corrections first."""

    def __init__(self, tab: Tab, log: Callable[[Outcome], None]) -> None:
        self._tab = tab
        self._log = log
        self.out: Path | None = None
        self.image: BatchImage | None = None
        self.turns = FolderTurns(tab.page)
        self.worker = Worker(tab.page)  # it opens and saves
        self.lister = Worker(tab.page)
        self.embedder = Worker(tab.page)
        self.table = ImageList(opened=self.open)
        self.remark = text()
        self.buttons = {
            title: PushButton(text=title, tooltip=f"{tooltip} Key: {key.replace('-', '+')}.")
            for title, (key, _, tooltip) in _ACTIONS.items()
        }
        listed = column()
        listed.native.layout().addWidget(self.table)
        self.widget = column(listed, self.remark, row(*self.buttons.values()))
        self.widget.native.layout().setStretch(0, 1)
        for title, button in self.buttons.items():
            button.changed.connect(partial(self._on_action, title))
        for source in (self.worker, self.lister, self.turns):
            source.failed.connect(self._fail)
        self.worker.busy_changed.connect(lambda _: tab.update_controls())
        self.turns.renewed.connect(self._on_renewed)
        selection: Any = self.table.selectionModel()
        selection.selectionChanged.connect(lambda *_: self.update_controls())
        self._has_keys = False

    def _fail(self, error: Exception) -> None:
        is_expected = isinstance(error, ValueError | OSError)
        self._tab.fail(ValueError(in_panel_words(str(error))) if is_expected else error)

    @property
    def is_idle(self) -> bool:
        return not (self.worker.busy or self.lister.busy or self.turns.is_renewing)

    def show_folder(self, out: Path | None, then: Callable[[], None] = lambda: None) -> None:
        """List a folder's images, the doubtful ones first."""
        self.out = out

        def read(progress: Progress, post: Post) -> None:
            images = listed_images(out) if out else []
            post(show, images)
            records = ((image.name, image.record) for image in images if image.record)
            if out and any(needs_a_look(Place(out=out, name=name), each) for name, each in records):
                post(self.turns.renew_soon, out)  # another program has been at the labels

        def show(images: list[ListedImage]) -> None:
            self.table.show_folder(out or Path(), images)
            then()
            self._tab.update_controls()

        self.lister.start(read, lambda _: None)

    def _on_renewed(self, out: Path, said: list[Outcome]) -> None:
        for outcome in said:
            if outcome.status != "flagged" or outcome.source.name in FOLDER_FILES:
                self._log(outcome)
                if outcome.status != "renewed":
                    notes = in_panel_words(" ".join(outcome.notes))
                    self._tab.fail(ValueError(f"{outcome.title}: {notes}"))
        if out == self.out and not (self.lister.busy or self.worker.busy):
            self.lister.start(lambda *_: listed_images(out), self._update_list)

    def _update_list(self, images: list[ListedImage]) -> None:
        self.table.update_images(images)
        self._tab.update_controls()

    def _open_image(self) -> BatchImage | None:
        return self.image if self.image and self.image.is_open else None

    def why_not(self) -> str | None:
        return _WAIT if self.worker.busy or self._tab.worker.busy else None

    def update_controls(self) -> None:
        image = self._open_image()
        selected = self.table.selected
        nothing = None if image or (selected and selected.name) else _HOW
        for title, (_, verdict, _) in _ACTIONS.items():
            is_unopened = verdict is None and image is None
            allow(self.buttons[title], self.why_not() or (_HOW if is_unopened else nothing))
        self.widget.visible = bool(self.table.images or image)
        self._bind_keys(self._tab.state.is_bound and bool(self.table.images or image))
        if self._tab.is_in_front:
            say(self.remark, self._remark(image, selected))

    def _remark(self, image: BatchImage | None, selected: ListedImage | None) -> str:
        states = Counter(each.state for each in self.table.images)
        tally = ", ".join(f"{count} {state}" for state, count in sorted(states.items()))
        if selected and selected.warning:
            return in_panel_words(f"{selected.title}: {selected.warning}")
        return f"{tally}. {f'Open: {image.recorded.record.title}.' if image else _HOW}"

    def _bind_keys(self, wanted: bool) -> None:
        if wanted != self._has_keys:
            self._has_keys = wanted
            for title, (key, _, _) in _ACTIONS.items():
                act = (lambda _, title=title: self._on_action(title)) if wanted else None
                self._tab.viewer.bind_key(key, act, overwrite=True)

    def leave(self) -> None:
        self._bind_keys(False)
        self.embedder.cancel()

    def _on_action(self, title: str, *_: Any) -> None:
        if not self.buttons[title].enabled:
            return
        verdict = _ACTIONS[title][1]
        image = self._open_image()
        selected = self.table.selected
        is_of_open_image = image and not (verdict and selected and selected.name != image.name)
        with self._tab.reporting():
            if image and is_of_open_image:
                following = self.table.after(image.name)
                go_on = partial(self._go_on, following)
                self.close_image(go_on, verdict, is_asked_for=True)
            elif selected and selected.name and self.out:
                save = partial(settle, self.out, selected.name, edit=None, verdict=verdict)
                self._save(
                    self.out, selected.name, save, then=partial(self._select_after, selected)
                )

    def _select_after(self, image: ListedImage) -> None:
        if following := self.table.after(image.name):
            self.table.select(following.name)

    def _go_on(self, following: ListedImage | None) -> None:
        if following is None:
            self._tab.tell(f"{self._tab.message.value} No other image is left to review.".strip())
        else:
            self._load(following)

    def _save(
        self, out: Path, name: str, save: Callable[..., list[str]], then: Callable[[], None]
    ) -> None:
        self._tab.tell("Saving.")

        def work(progress: Progress, post: Post) -> tuple[list[str], Any]:
            with self.turns.turn():
                notes = save(progress=progress)
                self.turns.renew_soon(out)
                return notes, read_record(out, name)

        def saved(done: tuple[list[str], Any]) -> None:
            notes, record = done
            if out == self.out:
                listed = [
                    replace(each, record=record, state=record.state) if each.name == name else each
                    for each in self.table.images
                ]
                self.lister.cancel()
                self.table.update_images(listed)
            self._tab.tell(in_panel_words(" ".join([f"{record.title}: {record.state}.", *notes])))
            then()

        self.worker.start(work, saved)

    def close_image(
        self,
        then: Callable[[], None],
        verdict: Verdict | None = None,
        *,
        is_asked_for: bool = False,
    ) -> None:
        """Save and close the open image, if there is one. If saving fails, it stays open."""
        image = self.image

        def close() -> None:
            if image and image.has_unsaved_changes():  # the user went on while it was saved
                self.close_image(then, is_asked_for=is_asked_for)
                return
            self.embedder.cancel()
            self.image = None
            if image:
                image.close()
            then()

        if image and image.is_open and (verdict or image.needs_saving()):
            save = image.saving_task(verdict, is_asked_for=is_asked_for)
            self._save(image.recorded.target.out, image.name, save, close)
        else:
            close()

    def open(self, listed: ListedImage) -> None:
        with self._tab.reporting():
            if reason := self.why_not() or (None if listed.name else listed.warning):
                raise ValueError(in_panel_words(reason))
            self._tab.tell("")
            self.close_image(then=partial(self._load, listed))

    def _load(self, listed: ListedImage) -> None:
        out = self.table.rows.out
        self.table.select(listed.name)
        self.worker.start(lambda *_: LoadedImage.of(out, listed.name), self._show)

    def _show(self, loaded: LoadedImage) -> None:
        image = BatchImage(self._tab.viewer, loaded)
        self.image = image
        if canvas := self._tab.state.canvas():
            canvas.setFocus()
        if embed := image.embedding_task():
            self.embedder.start(lambda progress, _: embed(progress), image.take_embedding)

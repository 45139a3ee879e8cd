"""The Batch tab: `napari-pfe segment`, from the viewer."""

from dataclasses import replace
from pathlib import Path

from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, FileEdit, PushButton, TextEdit
from qtpy.QtCore import QTimer, QUrl
from qtpy.QtGui import QDesktopServices

from napari_pfe._batch.folders.job import EXTRAS, Job
from napari_pfe._batch.records.staging import Outcome
from napari_pfe._batch.report.methods import counted
from napari_pfe._batch.review.teaching import NONE_CORRECTED, Taught, teach_corrected
from napari_pfe._batch.runs.folder_tables import REPORT
from napari_pfe._batch.runs.segment_files import segment_files, summary
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._qt.batch.review import Review
from napari_pfe._qt.batch.wording import in_panel_words
from napari_pfe._qt.common.elements import allow, column, grid, row, say, text
from napari_pfe._qt.common.section import Section
from napari_pfe._qt.common.state import PanelState
from napari_pfe._qt.common.tab import RunControls, Tab
from napari_pfe._qt.common.worker import Post
from napari_pfe._qt.segment.segment_tab import SegmentTab
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.teaching.fine_tuning import why_not_teachable
from napari_pfe._viewer.training.teaching_state import teaching_state

_NO_FOLDERS = "Choose the images, and a folder for the results."
_CAPTIONS = {"rois": "ImageJ ROIs", "geojson": "GeoJSON for QuPath"}
_STATUS_WORDS = {"flagged": "CHECK", "failed": "FAILED"}
_BOXES_IN_A_ROW = 2
_TYPING_PAUSE = 300  # milliseconds, after which the results folder is listed
_LOG_HEIGHT = 90  # screen pixels


def _typed(field: FileEdit) -> str:
    return str(field.line_edit.value.strip())


def _path(field: FileEdit) -> Path | None:
    return Path(_typed(field)).expanduser().resolve() if _typed(field) else None


class BatchTab(Tab):
    title = "Batch"

    def __init__(self, state: PanelState, segment: SegmentTab) -> None:
        super().__init__(state)
        self._segment = segment
        self.inputs = FileEdit(
            mode=FileDialogMode.EXISTING_DIRECTORY,
            label="Images",
            tooltip="A folder, or a pattern such as plates/**/*.tif.",
        )
        self.out = FileEdit(
            mode=FileDialogMode.EXISTING_DIRECTORY,
            label="Results",
            tooltip="Choose an earlier one to review it. A run that was cancelled goes on in it.",
        )
        self.recipe = FileEdit(
            mode=FileDialogMode.EXISTING_FILE,
            label="Recipe",
            filter="*.toml",
            tooltip="Empty takes the Segment tab's settings, with each file's own pixel size.",
        )
        self.recipe.line_edit.native.setPlaceholderText("as in Segment")
        self.annotations = FileEdit(
            mode=FileDialogMode.EXISTING_DIRECTORY,
            label="Annotations",
            tooltip="To segment only within QuPath's GeoJSON or ImageJ's ROIs: a folder of files\n"
            "named after the images, or one file for all.",
        )
        self.extras = {
            name: CheckBox(
                text=_CAPTIONS.get(name, name.capitalize()),
                value=name == "measurements",
                tooltip=f"Beside each image's labels, write its {ending}.",
            )
            for name, ending in EXTRAS.items()
        }
        self.link = segment.recipes.link
        self._flagged = 0
        self._log_has_more = False  # than the list of images shows
        self._cannot_teach = why_not_teachable()
        self.overwrite = CheckBox(
            text="Overwrite", tooltip="Segment finished images again. Their corrections are kept."
        )
        self.controls = RunControls(self, self.run)
        self.remark = text()
        self.log = TextEdit()
        self.log.read_only = True
        self.log.min_height = self.log.max_height = _LOG_HEIGHT
        self.review = Review(self, log=self._report)
        self.teach = PushButton(text="Teach", tooltip="From all corrected images, each as a whole.")
        self.report = PushButton(text="Report", tooltip=f"Open {REPORT} in a browser.")
        self._taught: Taught | None = None
        self.options = Section(
            "Recipe and outputs",
            column(self.recipe, self.annotations, labels=True),
            grid([*self.extras.values(), self.link, self.overwrite], across=_BOXES_IN_A_ROW),
            what_is_set=self._what_is_set,
        )
        self.log_section = Section("Log", self.log)
        spare_room = column(self.review.widget)
        self.lay_out(
            column(self.inputs, self.out, labels=True),
            self.options.widget,
            self.log_section.widget,
            spare_room,
            pinned=[self.remark, row(self.controls.run, self.teach, self.report)],
            stretched=spare_room,
        )
        self.options.set_open(True)
        self._typing = QTimer(self.page)
        self._typing.setSingleShot(True)
        self._typing.timeout.connect(self._show_folder)
        for field in (self.inputs, self.out, self.recipe, self.annotations):
            field.choose_btn.text = "Browse"
            field.line_edit.changed.connect(self.update_controls)
        self.out.line_edit.changed.connect(lambda: self._typing.start(_TYPING_PAUSE))
        self.teach.changed.connect(self._teach)
        self.report.changed.connect(self._open_report)
        self.worker.busy_changed.connect(self._on_busy)

    def _what_is_set(self) -> list[str]:
        paths = [_typed(field) for field in (self.recipe, self.annotations)]
        boxes = [*self.extras.values(), self.link, self.overwrite]
        return [Path(path).name for path in paths if path] + [b.text for b in boxes if b.value]

    @property
    def _folder(self) -> Path | None:
        return _path(self.out)

    def _show_folder(self) -> None:
        self._typing.stop()
        self.review.show_folder(self._folder, then=self._on_listed)

    def _on_listed(self) -> None:
        """Make room for the list, and offer the folder that its images came from."""
        images = self.review.table.images
        if images:
            self.options.set_open(False)
            self.log_section.set_open(self._log_has_more)
        folders = {Path(image.record.source).parent for image in images if image.record}
        if len(folders) == 1 and min(folders).is_dir() and not _typed(self.inputs):
            self.inputs.value = min(folders)

    def _on_busy(self, is_busy: bool) -> None:
        if not is_busy:  # also after Cancel
            self._show_folder()

    def left(self) -> None:
        super().left()
        self.review.leave()

    def update_controls(self) -> None:
        why_not = None if _typed(self.inputs) and _typed(self.out) else _NO_FOLDERS
        self.controls.allow(self.review.why_not() or why_not)
        self.review.update_controls()
        if self.is_in_front:
            say(self.remark, why_not or (None if _typed(self.recipe) else self._as_in_segment()))
            allow(self.teach, self.review.why_not() or self._why_not_teach())
            has_report = self._folder is not None and (self._folder / REPORT).is_file()
            allow(self.report, None if has_report else "A run writes the report.")

    def _why_not_teach(self) -> str | None:
        has_any = any(image.state == "corrected" for image in self.review.table.images)
        return self._cannot_teach or (None if has_any or self.review.image else NONE_CORRECTED)

    def _open_report(self) -> None:
        assert self._folder is not None
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._folder / REPORT))):
            self.tell(f"No browser could be started. Open {self._folder / REPORT} in one.")

    def _teach(self) -> None:
        out = self._folder
        assert out is not None

        def start() -> None:
            self.tell("Teaching from the corrected images.")
            self.worker.start(lambda progress, _: teach_corrected(out, progress), self._on_taught)

        with self.reporting():
            self.review.close_image(then=start)

    def _on_taught(self, taught: Taught) -> None:
        self._taught = taught
        teaching_state(self.viewer).know(taught.model, taught.recipe_path.stem)
        self.recipe.value = taught.recipe_path
        self.annotations.line_edit.value = str(taught.job.annotations or "")
        self.overwrite.value = True
        for name in taught.job.extras:
            self.extras[name].value = True
        self.state.refresh()
        self.tell(
            f"Taught from {counted(taught.n_images, 'image')}. Press Run to segment all again with "
            f"{taught.recipe_path.name}; corrections are kept."
        )

    def _as_in_segment(self) -> str:
        """Describe the Segment tab's settings, which selecting a layer can change unseen."""
        segment = self._segment
        words = [segment.form.preset.value.capitalize()]
        channels = segment.source.channels.keywords(
            with_stain=False, is_explicit=False, for_files=True
        )
        if used := channels["use_channels"]:
            names = (f"channel {each}" if isinstance(each, int) else each for each in used)
            words.append(f"on {' and '.join(names)}")
        models = teaching_state(self.viewer).models
        if model := segment.models.model:
            words.append(f"with {models[model].name}")
        elif models:
            words.append("without a model")
        said = f"As in Segment: {', '.join(words)}."
        session = self.state.session
        if session and session.result.is_from_run and self.state.run_session is None:
            said += " For the settings of the labels under Result, select their layer."
        return said

    def _job(self) -> Job:
        if chosen := _path(self.recipe):
            recipe = Recipe.load(chosen)
            job = Job(recipe=replace(recipe, link=recipe.link or self.link.value))
            if self._taught and self._taught.recipe_path == chosen:
                job = replace(self._taught.job, recipe=job.recipe)  # it reads the files as before
        else:
            segment = self._segment
            job = segment.recipes.job()
            self._write(self._as_in_segment())
            if segment.source.mask.layer or segment.source.boundaries.layer:
                self._write("The mask or boundary map of the Segment tab is not used here.")
            session = self.state.run_session
            if session and session.provenance.by_scribbles and not job.holds_classes:
                self._write("Painted classes are not used here. Press Teach to use them.")
        extras = tuple(name for name, box in self.extras.items() if box.value)
        return replace(job, extras=extras, annotations=_path(self.annotations))

    def run(self) -> None:
        with self.reporting():
            inputs = _typed(self.inputs)
            out = self._folder
            if not (inputs and out):
                raise ValueError(_NO_FOLDERS)
            self.log.value = ""
            self._flagged = 0
            self._log_has_more = False
            job = self._job()
            overwrite = self.overwrite.value

            def work(progress: Progress, post: Post) -> list[Outcome]:
                with self.review.turns.turn():
                    return segment_files(
                        [inputs],
                        out,
                        job,
                        overwrite=overwrite,
                        report=lambda outcome: post(self._report, outcome),
                        progress=progress,
                    )

            def start() -> None:
                self.tell("")
                self.options.set_open(False)
                self.log_section.set_open(True)
                self.worker.start(work, self._finish)

            self.review.close_image(then=start)

    def _finish(self, outcomes: list[Outcome]) -> None:
        flagged = f" {self._flagged} to check." if self._flagged else ""
        self.tell(summary(outcomes) + flagged)

    def _report(self, outcome: Outcome) -> None:
        notes = in_panel_words(" ".join(outcome.notes))
        self._flagged += outcome.status == "flagged"
        is_of_folder = not outcome.image and bool(outcome.notes)
        self._log_has_more |= is_of_folder or outcome.status == "failed"
        status = _STATUS_WORDS.get(outcome.status, outcome.status)
        self._write(f"{outcome.title}: {status}. {notes}".strip())

    def _write(self, line: str) -> None:
        """Add a line to the log as plain text, whatever a file is called."""
        cursor = self.log.native.textCursor()
        cursor.movePosition(cursor.MoveOperation.End)
        cursor.insertText(line + "\n")
        self.log.native.setTextCursor(cursor)

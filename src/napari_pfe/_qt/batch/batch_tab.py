"""The Batch tab: `napari-pfe segment`, from the viewer."""

from dataclasses import replace
from pathlib import Path

from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, FileEdit, TextEdit

from napari_pfe._batch.folders.job import EXTRAS, Job
from napari_pfe._batch.folders.segment_files import segment_files, summary
from napari_pfe._batch.records.staging import Outcome
from napari_pfe._io.recipes import Recipe
from napari_pfe._qt.common.elements import column, grid, say, text
from napari_pfe._qt.common.state import PanelState
from napari_pfe._qt.common.tab import RunControls, Tab
from napari_pfe._qt.common.worker import Post
from napari_pfe._qt.segment.segment_tab import SegmentTab
from napari_pfe._runtime.progress import Progress
from napari_pfe._viewer.training.teaching_state import teaching_state

_NO_FOLDERS = "Choose the images, and a folder for the results."
_CAPTIONS = {"rois": "ImageJ ROIs", "geojson": "GeoJSON for QuPath"}
_STATUS_WORDS = {"flagged": "CHECK", "failed": "FAILED"}
_BOXES_IN_A_ROW = 2
_IN_PLACE_OF_FLAGS = {
    "--overwrite": "Overwrite",
    "--axes": "the recipe's axes",
    "--use-channels": "the recipe's use_channels",
}


def _typed(field: FileEdit) -> str:
    return str(field.line_edit.value.strip())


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
            tooltip="A run that was cancelled goes on where it stopped.",
        )
        self.recipe = FileEdit(
            mode=FileDialogMode.EXISTING_FILE,
            label="Recipe",
            filter="*.toml",
            tooltip="Empty takes the Segment tab's settings, with each file's own pixel size.",
        )
        self.recipe.line_edit.native.setPlaceholderText("as in Segment")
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
        self.overwrite = CheckBox(text="Overwrite", tooltip="Replace results that exist already.")
        self.controls = RunControls(self, self.run)
        self.remark = text()
        self.log = TextEdit()
        self.log.read_only = True
        self.lay_out(
            column(self.inputs, self.out, self.recipe, labels=True),
            grid([*self.extras.values(), self.link, self.overwrite], across=_BOXES_IN_A_ROW),
            self.log,
            pinned=[self.remark, self.controls.run],
            stretched=self.log,
        )
        for field in (self.inputs, self.out, self.recipe):
            field.choose_btn.text = "Browse"
            field.line_edit.changed.connect(self.update_controls)

    def update_controls(self) -> None:
        why_not = None if _typed(self.inputs) and _typed(self.out) else _NO_FOLDERS
        self.controls.allow(why_not)
        if self.is_in_front:
            say(self.remark, why_not or (None if _typed(self.recipe) else self._as_in_segment()))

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
        if chosen := _typed(self.recipe):
            recipe = Recipe.load(Path(chosen).expanduser())
            job = Job(recipe=replace(recipe, link=recipe.link or self.link.value))
        else:
            segment = self._segment
            job = segment.recipes.job()
            self._write(self._as_in_segment())
            if segment.source.mask.layer or segment.source.boundaries.layer:
                self._write("The mask or boundary map of the Segment tab is not used here.")
            session = self.state.run_session
            if session and session.provenance.by_scribbles and not job.holds_classes:
                self._write("Painted classes are not used here. Press Teach to use them.")
        return replace(job, extras=tuple(name for name, box in self.extras.items() if box.value))

    def run(self) -> None:
        with self.reporting():
            inputs = _typed(self.inputs)
            out = _typed(self.out)
            if not (inputs and out):
                raise ValueError(_NO_FOLDERS)
            self.log.value = ""
            self._flagged = 0
            job = self._job()
            overwrite = self.overwrite.value

            def work(progress: Progress, post: Post) -> list[Outcome]:
                return segment_files(
                    [inputs],
                    Path(out).expanduser(),
                    job,
                    overwrite=overwrite,
                    report=lambda outcome: post(self._report, outcome),
                    progress=progress,
                )

            self.tell("")
            self.worker.start(work, self._finish)

    def _finish(self, outcomes: list[Outcome]) -> None:
        flagged = f" {self._flagged} to check: see the log." if self._flagged else ""
        self.tell(summary(outcomes) + flagged)

    def _report(self, outcome: Outcome) -> None:
        notes = " ".join(outcome.notes)
        for flag, words in _IN_PLACE_OF_FLAGS.items():
            notes = notes.replace(flag, words)
        self._flagged += outcome.status == "flagged"
        status = _STATUS_WORDS.get(outcome.status, outcome.status)
        self._write(f"{outcome.title}: {status}. {notes}".strip())

    def _write(self, line: str) -> None:
        """Add a line to the log as plain text, whatever a file is called."""
        cursor = self.log.native.textCursor()
        cursor.movePosition(cursor.MoveOperation.End)
        cursor.insertText(line + "\n")
        self.log.native.setTextCursor(cursor)

"""The Batch widget."""

from pathlib import Path

from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, FileEdit, TextEdit
from napari.components import ViewerModel

from napari_pfe._batch.folder import Outcome, segment_files, summary
from napari_pfe._batch.one_file import EXTRAS, Job
from napari_pfe._files.recipes import Recipe
from napari_pfe._runtime.progress import Progress
from napari_pfe._widgets.panel import Panel, RunControls, column
from napari_pfe._widgets.segment import open_widgets
from napari_pfe._widgets.worker import Post


class BatchWidget(Panel):
    """`napari-pfe segment`, from the viewer."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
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
            tooltip="Empty takes the Segment widget's settings.",
        )
        self.recipe.line_edit.native.setPlaceholderText("as in Segment")
        for field in (self.inputs, self.out, self.recipe):
            field.choose_btn.text = "Browse"
        self.extras = {
            name: CheckBox(text=name.capitalize(), value=name == "measurements") for name in EXTRAS
        }
        self.overwrite = CheckBox(text="Overwrite existing results")
        self.controls, self.log = RunControls(self, self.run), TextEdit()
        self.log.read_only, self.log.max_height = True, 160
        fields = column(self.inputs, self.out, self.recipe, labels=True)
        self.lay_out(
            fields,
            column(*self.extras.values(), self.overwrite),
            self.controls,
            self.message,
            self.log,
        )

    def _job(self) -> Job:
        if chosen := self.recipe.line_edit.value.strip():
            recipe = Recipe.load(Path(chosen).expanduser())
        elif segment := next((w for w in open_widgets if w.viewer is self.viewer), None):
            recipe = segment.recipe()
        else:
            raise ValueError(
                "Choose a recipe, or open the Segment widget and try the settings there."
            )
        return Job(recipe, extras=tuple(name for name, box in self.extras.items() if box.value))

    def run(self) -> None:
        with self.reporting():
            inputs, out = (field.line_edit.value.strip() for field in (self.inputs, self.out))
            if not (inputs and out):
                raise ValueError("Choose the images, and a folder for the results.")
            job, overwrite = self._job(), self.overwrite.value

            def work(progress: Progress, post: Post) -> list[Outcome]:
                return segment_files(
                    [inputs], Path(out), job, overwrite, lambda o: post(self._report, o), progress
                )

            self.log.value = ""
            self.tell("")
            self.worker.start(work, lambda outcomes: self.tell(summary(outcomes)))

    def _report(self, outcome: Outcome) -> None:
        cursor = self.log.native.textCursor()
        cursor.movePosition(cursor.MoveOperation.End)
        words = [f"{outcome.source.name}: {outcome.status}.", *outcome.notes]
        cursor.insertText(
            " ".join(words)
            .replace("--overwrite", "Overwrite")
            .replace("--axes", "the recipe's axes")
            + "\n"
        )
        self.log.native.setTextCursor(cursor)

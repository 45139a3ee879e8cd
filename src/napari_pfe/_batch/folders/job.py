"""What is to be done with each image."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari_pfe._batch.folders.partners import boundary_file
from napari_pfe._io.recipes import Recipe
from napari_pfe._io.stored import Entry
from napari_pfe._segmentation.labelling import clusters_wanted
from napari_pfe._segmentation.presets import cue_identity
from napari_pfe._settings import names_by_value

EXTRAS = {
    "embedding": "embedding.tif",
    "measurements": "measurements.csv",
    "overlay": "overlay.png",
    "rois": "rois.zip",
    "geojson": "outlines.geojson",
}


@dataclass(frozen=True, kw_only=True)
class Preview:
    """The image in the viewer that a recipe was tried on. Its pixel size is the recipe's."""

    n_channels: int
    unit: str | None  # of the recipe's lengths: "micrometer" as in files, or unknown
    is_spacing_typed: bool  # if not, it is only for files that have no pixel size


@dataclass(frozen=True)
class Job:
    """What to do with each file."""

    recipe: Recipe
    axes: str | None = None  # insisted on, unlike the recipe's
    tile_size: int | None = None
    extras: tuple[str, ...] = ()
    preview: Preview | None = None
    is_spacing_given: bool = False  # for this run, as against found in the recipe
    boundaries: Path | None = None  # another tool's map, or a folder of them
    boundary_channel: int | None = None

    @property
    def class_names(self) -> dict[int, str]:
        """The recipe's names of the classes, or else its model's, by label."""
        model = self.recipe.settings.model
        return (model.classes if model else {}) | names_by_value(self.recipe.class_names)

    @property
    def holds_classes(self) -> bool:
        """Whether a label stands for a kind of region, not for one object."""
        return bool(self.class_names or clusters_wanted(self.recipe.settings))

    def identity(self) -> list[Any]:
        """Return all that decides the labels. The classic cue is left out, so old records match."""
        entries = self.recipe.entries()
        entries.pop("cue", None)
        entries |= cue_identity(self.recipe.settings)
        identity = [entries, self.axes, self.tile_size]
        if self.preview and (self.preview.unit or not self.preview.is_spacing_typed):
            identity += [self.preview.unit, self.preview.is_spacing_typed]
        if self.boundaries:
            identity += ["boundaries", self.boundary_channel]
        return identity

    def files_for(self, image: Entry) -> list[Path]:
        """Return the files that an image's labels are made from."""
        return [*image.files, *([boundary_file(image, self.boundaries)] if self.boundaries else [])]

    def with_classic_cue(self) -> "Job":
        settings = replace(self.recipe.settings, cue="classic")
        return replace(self, recipe=replace(self.recipe, settings=settings))

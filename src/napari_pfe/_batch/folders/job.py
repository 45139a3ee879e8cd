"""What is to be done with each image."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari_pfe._batch.folders.partners import annotation_file, boundary_file
from napari_pfe._io.header import Header
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._io.stored import Entry
from napari_pfe._result.choices.measuring import Measuring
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

# The checksums of the networks that earlier releases shipped. Their results count as finished.
_EARLIER_NETWORKS = ("f2f9ff080dd2291a332df4d6cc48de35afb831b39b830fa7c2e9df46ca736577",)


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
    annotations: Path | None = None  # from QuPath or ImageJ: a file, or a folder of them

    @property
    def class_names(self) -> dict[int, str]:
        """The recipe's names of the classes, or else its model's, by label."""
        model = self.recipe.settings.model
        return (model.classes if model else {}) | names_by_value(self.recipe.class_names)

    @property
    def holds_classes(self) -> bool:
        """Whether a label stands for a kind of region, not for one object."""
        return bool(self.class_names or clusters_wanted(self.recipe.settings))

    def measuring_for(self, header: Header) -> Measuring:
        """Return the recipe's choices. Unless both have a unit, only pixels can be compared."""
        preview = self.preview
        if preview is None or preview.is_spacing_typed or (preview.unit and header.unit):
            return self.recipe.measuring
        return replace(
            self.recipe.measuring, pixel_width=(self.recipe.settings.spacing or (1,))[-1]
        )

    def with_extras_among(self, endings: Collection[str]) -> "Job":
        """Return the job with its own extras, and those that have these endings."""
        found = [name for name in EXTRAS if name in self.extras or EXTRAS[name] in endings]
        return replace(self, extras=tuple(found))

    def identity(self) -> list[Any]:
        """Return all that decides the labels. The classic cue is left out, so old records match."""
        entries = self.recipe.label_entries()
        entries.pop("cue", None)
        entries |= cue_identity(self.recipe.settings)
        identity = [entries, self.axes, self.tile_size]
        if self.preview and (self.preview.unit or not self.preview.is_spacing_typed):
            identity += [self.preview.unit, self.preview.is_spacing_typed]
        if self.boundaries:
            identity += ["boundaries", self.boundary_channel]
        if self.annotations:
            identity += ["annotations"]
        return identity

    def earlier_identities(self) -> list[list[Any]]:
        """Return the identities that the job had with the networks of earlier releases."""
        entries, *rest = self.identity()
        networks = _EARLIER_NETWORKS if "network" in entries else ()
        return [[entries | {"network": network}, *rest] for network in networks]

    def options_in_words(self) -> list[str]:
        """Return a sentence for each choice that is not in the recipe."""
        options = {
            "The axes were given as": self.axes,
            "The side of a tile, in pixels, was": self.tile_size,
            "It kept to the annotations in": self.annotations and self.annotations.name,
            "The boundary maps were from": self.boundaries and self.boundaries.name,
            "Their channel was": self.boundary_channel,
        }
        said = [f"{words} {value}." for words, value in options.items() if value is not None]
        if self.preview and not self.preview.is_spacing_typed:
            said.append("Files with a pixel size of their own kept it.")
        return said

    def files_for(self, image: Entry) -> list[Path]:
        """Return the files that an image's labels are made from."""
        files = list(image.files)
        if self.boundaries:
            files.append(boundary_file(image, self.boundaries))
        if self.annotations:
            files.append(annotation_file(image, self.annotations))
        return files

    def with_classic_cue(self) -> "Job":
        settings = replace(self.recipe.settings, cue="classic")
        return replace(self, recipe=replace(self.recipe, settings=settings))

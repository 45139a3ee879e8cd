"""Recipes: settings as a small TOML file. docs/formats.md describes it."""

import difflib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from napari_pfe._cues.network.model import Model, model_of
from napari_pfe._image.axes import check_letters
from napari_pfe._io.recipe_files.model_links import (
    CHECKSUM_KEY,
    link_to,
    saved_path,
    with_linked_model,
)
from napari_pfe._io.recipe_files.recipe_links import with_linked_files, with_links
from napari_pfe._io.recipe_files.recipe_text import read_entries, text_of
from napari_pfe._result.choices.measuring import MEASURING_KEYS, Measuring
from napari_pfe._runtime.atomic import replacing
from napari_pfe._segmentation.presets import PRESETS, preset_for
from napari_pfe._settings import DECLARATIONS, Settings, checked

VERSION = 3

_OWN_KEYS = ("axes", "link", "class_names")  # of a recipe, beside its settings
KEYS = (*DECLARATIONS, *_OWN_KEYS, *MEASURING_KEYS)


def from_version_1(keywords: dict[str, Any]) -> dict[str, Any]:
    """Settings from a recipe or saved work of version 1, when there was only the classic cue."""
    preset = PRESETS.get(str(keywords.get("preset")))
    has_choice = preset is not None and preset.has_choice_of_cue
    return {"cue": "classic", **keywords} if has_choice else keywords


@dataclass(frozen=True)
class Recipe:
    settings: Settings
    axes: str | None = None  # of the images that it was made for
    link: bool = False  # whether objects are followed from frame to frame
    class_names: tuple[str, ...] = ()  # for the labels 1, 2, ..., where these are classes
    measuring: Measuring = field(default_factory=Measuring)

    def _before_measuring(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in _OWN_KEYS if getattr(self, name)}
        return self.settings.keywords() | own

    def entries(self) -> dict[str, Any]:
        return self._before_measuring() | self.measuring.entries()

    def label_entries(self) -> dict[str, Any]:
        """Those that decide the labels. What is measured does so only if a class is removed."""
        removal = {"measuring": self.measuring.identity()} if self.measuring.removed else {}
        return self._before_measuring() | removal

    def keywords(self) -> dict[str, Any]:
        """For `segment`, on one frame."""
        keywords = self.settings.keywords()
        if self.axes is not None and not self.axes.endswith("C"):  # there, "auto" leaves out alpha
            frame = self.axes.replace("T", "")
            keywords["channel_axis"] = frame.index("C") if "C" in frame else None
        return keywords

    def python(self, channel_names: Sequence[str] = ()) -> str:
        """A script. It needs the image's `channel_names` if the settings refer to any."""
        keywords = self.keywords()
        chosen = [*(self.settings.use_channels or ()), self.settings.grow_channel]
        if channel_names and any(isinstance(channel, str) for channel in chosen):
            keywords["channel_names"] = list(channel_names)
        written = {name: repr(value) for name, value in keywords.items()}
        if model := model_of(self.settings):
            path = saved_path(model)
            written["model"] = f"pfe.load_model({str(path or 'SAVE THE MODEL FIRST')!r})"
        lines = "".join(f"    {name}={value},\n" for name, value in written.items())
        return f"import napari_pfe as pfe\n\nlabels = pfe.segment(\n    image,\n{lines})\n"

    def save(self, path: Path) -> None:
        entries = {"version": VERSION, **with_links(self.entries(), path)}
        if model := model_of(self.settings):
            entries |= link_to(model, path)
        with replacing(path) as draft:
            draft.write_text(text_of(entries), encoding="utf-8")

    @classmethod
    def from_entries(cls, entries: dict[str, Any]) -> "Recipe":
        for name in entries:
            if name not in KEYS:
                close = difflib.get_close_matches(name.lower(), KEYS, 1)
                hint = f"Did you mean {close[0]!r}?" if close else f"Keys are: {', '.join(KEYS)}."
                raise ValueError(f"unknown key {name!r}. {hint}")
        keywords = {name: entries[name] for name in entries if name in DECLARATIONS}
        settings = Settings.from_keywords(keywords)
        preset_for(settings)  # so that a faulty recipe fails now, and not once for each image
        axes = check_letters(entries["axes"]) if "axes" in entries else None
        return cls(
            settings=settings,
            axes=axes,
            link=checked("link", entries.get("link", False)),
            class_names=checked("class_names", entries.get("class_names", ())),
            measuring=Measuring.from_entries(entries),
        )

    @classmethod
    def load(cls, path: Path, model: Model | None = None) -> "Recipe":
        """A `model` takes the place of the recipe's own model or cue."""
        try:
            entries = read_entries(path)
            version = entries.pop("version", None)
            if type(version) is not int or version < 1:
                raise ValueError(f"it needs the line `version = {VERSION}`.")
            if version > VERSION:
                raise ValueError(
                    f"its version {version} is newer than this napari-pfe. Upgrade it."
                )
            entries = from_version_1(entries) if version == 1 else entries
            entries = with_linked_files(entries, path)
            if model is None:
                return cls.from_entries(with_linked_model(entries, path))
            entries.pop(CHECKSUM_KEY, None)
            return cls.from_entries(entries | {"model": model, "cue": None})
        except ValueError as error:
            raise ValueError(f"Recipe {path}: {error}") from error


def load_recipe(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a recipe: the settings that the widget saves, as a TOML file.

    Parameters
    ----------
    path : path
        The file.

    Returns
    -------
    keywords : dict
        For `segment(image, **keywords)`, on one frame. Add `channel_names` if the recipe chooses
        channels by name. Its `link`, its `class_names` and what it measures are left out.

    Raises
    ------
    ValueError
        If the file has an unknown key or a bad value, or is from a newer napari-pfe; or if
        its model is missing or has changed.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "nuclei.toml")
    ...     _ = path.write_text('version = 3\\npreset = "objects"\\nobject_size = 12')
    ...     load_recipe(path)
    {'preset': 'objects', 'object_size': 12.0}
    """
    return Recipe.load(Path(path)).keywords()

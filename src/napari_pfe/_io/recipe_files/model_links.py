"""How recipes and saved work hold a model: the one by path and checksum, the other whole."""

import os
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._cues.network.model import (
    SUFFIX,
    VERSION,
    Model,
    load_model,
    model_facts,
    read_model,
)
from napari_pfe._io.recipe_files.recipe_text import BACKSLASH_HINT

CHECKSUM_KEY = "model_checksum"
_NAME_DIGITS = 8  # of the checksum, in the names that are made up for a model
_ESCAPED = re.compile(r"[\x00-\x1f]")  # what TOML makes of the \n in "models\new.pfemodel"
MODELS_FOLDER = "models/"  # within saved work


def saved_path(model: Model) -> Path | None:
    """The file that it was saved to or read from, if that still holds it."""
    try:
        return model._path if model._path and load_model(model._path) == model else None
    except (OSError, ValueError):
        return None


def link_to(model: Model, recipe: Path) -> dict[str, str]:
    """A recipe's entries for a model. One that is in no file is saved beside the recipe."""
    folder = recipe.resolve().parent
    path = saved_path(model)
    if path is None:
        path = folder / f"{recipe.stem}-{model._checksum[:_NAME_DIGITS]}{SUFFIX}"
        model.save(path)
    if path.drive == folder.drive:  # no relative path leads to another drive
        path = Path(os.path.relpath(path, folder))
    return {"model": path.as_posix(), CHECKSUM_KEY: model._checksum}


def with_linked_model(entries: dict[str, Any], recipe: Path) -> dict[str, Any]:
    """A recipe's entries, with the model in place of its path and checksum."""
    others = {name: value for name, value in entries.items() if name != CHECKSUM_KEY}
    if "model" not in entries:
        if CHECKSUM_KEY in entries:
            raise ValueError(f"it has a {CHECKSUM_KEY}, but names no model. Add the model's path.")
        return others
    if not isinstance(entries["model"], str):
        raise ValueError(f'model must be a path in quotes, as in `model = "cells{SUFFIX}"`.')
    path = recipe.resolve().parent / entries["model"].replace("\\", "/")
    if _ESCAPED.search(entries["model"]):
        raise ValueError(f"its model's path reads {entries['model']!r}. {BACKSLASH_HINT}")
    if not path.is_file():
        raise ValueError(
            f"its model {path} is missing. Copy the model along with the recipe, or correct "
            "its path, which starts from the recipe's folder."
        )
    model = load_model(path)
    if str(entries.get(CHECKSUM_KEY, model._checksum)).strip().lower() != model._checksum:
        raise ValueError(
            f"its model {path} has changed since the recipe was saved. Restore the earlier model, "
            f"or delete the line {CHECKSUM_KEY} to accept this one."
        )
    return others | {"model": model}


def pack_models(facts: Any, arrays: dict[str, np.ndarray | None]) -> Any:
    """`facts` with plain facts in place of each model, whose weights are added to `arrays`."""
    if isinstance(facts, Model):
        folder = f"{MODELS_FOLDER}{facts._checksum[:_NAME_DIGITS]}/"
        arrays |= {folder + name: array for name, array in facts._weights.items()}
        return {**model_facts(facts), "weights": folder}
    if isinstance(facts, dict):
        return {name: pack_models(value, arrays) for name, value in facts.items()}
    return facts


def unpack_models(facts: Any, archive: zipfile.ZipFile) -> Any:
    """The reverse of `pack_models`."""
    if not isinstance(facts, dict):
        return facts
    unpacked = {name: unpack_models(value, archive) for name, value in facts.items()}
    if isinstance(model := facts.get("model"), dict):
        if model["version"] > VERSION:
            raise ValueError("its model is from a newer napari-pfe")
        unpacked["model"] = read_model(archive, model, folder=model["weights"])
    return unpacked

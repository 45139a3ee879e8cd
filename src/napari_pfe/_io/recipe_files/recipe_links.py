"""The further files that a recipe names: its classifier, and the models of its steps."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari_pfe._io.recipe_files.model_links import link_to, with_linked_model
from napari_pfe._labels.classifier import content_of, load_classifier

_NAME_DIGITS = 8  # of the digest in a classifier's file name, so that no other is replaced


def _with_each_step(entries: dict[str, Any], change: Callable[[Any], Any]) -> dict[str, Any]:
    """What is no table is left for the recipe's own checks."""
    return entries | {
        key: {
            name: change(step) if isinstance(step, dict) else step
            for name, step in entries[key].items()
        }
        for key in ("children", "parents")
        if isinstance(entries.get(key), dict)
    }


def with_links(entries: dict[str, Any], recipe: Path) -> dict[str, Any]:
    """Return the entries with paths in them. A classifier is saved beside the recipe."""
    entries = _with_each_step(
        entries, lambda step: step | (link_to(step["model"], recipe) if "model" in step else {})
    )
    if classifier := entries.get("classifier"):
        digest = hashlib.sha256(json.dumps(content_of(classifier)).encode()).hexdigest()
        path = recipe.with_name(f"{recipe.stem}-classifier-{digest[:_NAME_DIGITS]}.json")
        classifier.save(path)
        entries["classifier"] = path.name
    return entries


def with_linked_files(entries: dict[str, Any], recipe: Path) -> dict[str, Any]:
    """The reverse of `with_links`."""
    entries = _with_each_step(entries, lambda step: with_linked_model(step, recipe))
    if "classifier" not in entries:
        return entries
    if not isinstance(entries["classifier"], str):
        raise ValueError('classifier must be a path in quotes, as in `classifier = "types.json"`.')
    path = recipe.resolve().parent / entries["classifier"].replace("\\", "/")
    if not path.is_file():
        raise ValueError(
            f"its classifier {path} is missing. Copy it along with the recipe, or correct its "
            "path, which starts from the recipe's folder."
        )
    return entries | {"classifier": load_classifier(path)}

"""The jobs that made a folder's results, so that an image is renewed just as it was made."""

import copy
import json
from collections.abc import Collection
from dataclasses import asdict, dataclass, fields
from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

from napari_pfe._batch.folders.job import Job, Preview
from napari_pfe._batch.records.record import FOLDER, JOB, digest_of, relocated
from napari_pfe._cues.network.model import SUFFIX, Model
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._runtime.atomic import remove, replacing

_RECIPE = ".toml"
_FACTS = ".facts"
_KEY_DIGITS = 12
_PACKAGES = ("napari-pfe", "numpy", "scipy", "scikit-image", "numba", "onnxruntime")
_STORED_ELSEWHERE = ("recipe", "extras")  # an image's record lists its outputs


@dataclass(frozen=True, kw_only=True)
class StoredJob:
    job: Job
    versions: dict[str, str]  # of the software that ran it
    recipe_text: str


@cache
def current_versions() -> dict[str, str]:
    return {name: version(name) for name in _PACKAGES} | {"Python": python_version()}


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        return {"path": str(value)}
    return asdict(value) if isinstance(value, Preview) else value


def _options(job: Job) -> dict[str, Any]:
    names = [each.name for each in fields(job) if each.name not in _STORED_ELSEWHERE]
    return {name: _plain(getattr(job, name)) for name in names}


def key_of(job: Job) -> str:
    return digest_of(
        [job.identity(), job.recipe.measuring.identity(), _options(job), current_versions()]
    )[:_KEY_DIGITS]


def _file(out: Path, key: str, suffix: str) -> Path:
    return out / FOLDER / f"{JOB}{key}{suffix}"


def _with_own_models(value: Any, stem: Path) -> Any:
    """The folder gets its own copy of each model, since the user's may be taught further."""
    if isinstance(value, Model):
        value = copy.copy(value)
        value.save(f"{stem}-{value._checksum[:_KEY_DIGITS]}{SUFFIX}")
    if isinstance(value, dict):
        return {name: _with_own_models(each, stem) for name, each in value.items()}
    return value


def store_job(out: Path, job: Job) -> None:
    key = key_of(job)
    if read_job(out, key):
        return
    entries = _with_own_models(job.recipe.entries(), _file(out, key, ""))
    Recipe.from_entries(entries).save(_file(out, key, _RECIPE))
    with replacing(_file(out, key, _FACTS)) as draft:
        draft.write_text(json.dumps({"options": _options(job), "versions": current_versions()}))


def _option(name: str, value: Any, out: Path) -> Any:
    if not isinstance(value, dict):
        return value
    return Preview(**value) if name == "preview" else relocated(value["path"], out)


def read_job(out: Path, key: str) -> StoredJob | None:
    """Return None for a record that names no job, or if the job's files are damaged."""
    if not key.isalnum():
        return None
    try:
        facts = json.loads(_file(out, key, _FACTS).read_text())
        options = {name: _option(name, value, out) for name, value in facts["options"].items()}
        return StoredJob(
            job=Job(recipe=Recipe.load(_file(out, key, _RECIPE)), **options),
            versions=dict(facts["versions"]),
            recipe_text=_file(out, key, _RECIPE).read_text(encoding="utf-8"),
        )
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return None


def remove_other_jobs(out: Path, keys: Collection[str]) -> None:
    for path in (out / FOLDER).glob(f"{JOB}*"):
        if path.name.removeprefix(JOB)[:_KEY_DIGITS] not in keys:
            remove(path)

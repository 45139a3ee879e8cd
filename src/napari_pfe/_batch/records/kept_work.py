"""Each image's result as the batch last saw it: saved work, which holds all its corrections.

A label file that differs from it was painted by someone, and counts as paint does in the viewer.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from napari_pfe._io.saved_work.work import Work, load_work, write_work
from napari_pfe._result.derived import DERIVATIONS
from napari_pfe._result.parts.lengths import with_settings_of
from napari_pfe._result.parts.object_sets import DerivedSet
from napari_pfe._result.result import Result
from napari_pfe._settings import Settings, Stage

_WRITTEN = "written/"  # begins the names of the derived sets' members


@dataclass(frozen=True, kw_only=True)
class KeptWork:
    result: Result  # without its image and settings, which come from the job
    holds_classes: bool
    written: Mapping[str, np.ndarray]  # the derived sets, as their files had them


def keep_work(path: Path, result: Result, *, with_derived: bool = True) -> None:
    """Save a result without its embedding and model, which would take megabytes for each image."""
    plain = Settings(spacing=result.settings.spacing)
    settings = with_settings_of(plain, result.settings, Stage.CLEAN_UP)
    derived = {name: each for name, each in result.label_sets.items() if name in DERIVATIONS}
    bare = replace(
        result,
        sets={
            name: objects
            for name, objects in result.sets.items()
            if name not in derived or isinstance(objects, DerivedSet)
        },
        run_settings=settings,
        provenance=replace(result.provenance, settings=settings),
        solved=None,
        tree=None,
    )
    # Paint is marked differently for classes, which the bare result no longer knows it holds.
    bare.provenance = replace(bare.provenance, named_by_recipe=result.provenance.holds_classes)
    work = Work(
        _result=bare,
        scribbles=None,
        _fingerprint=None,
        _view={"name": result.source.name, "holds_classes": result.provenance.holds_classes},
        _view_arrays={
            _WRITTEN + name: each.labels for name, each in derived.items() if with_derived
        },
    )
    write_work(path, work)


def read_kept_work(path: Path) -> KeptWork:
    work = load_work(path)
    work._result.objects.keep_baseline()
    return KeptWork(
        result=work._result,
        holds_classes=bool(work._view.get("holds_classes")),
        written={
            name.removeprefix(_WRITTEN): array
            for name, array in work._view_arrays.items()
            if name.startswith(_WRITTEN) and array is not None
        },
    )

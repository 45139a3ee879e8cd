"""Saving and exporting tiled labels, none of which loads them whole but a TIFF."""

import shutil
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from napari_pfe._batch.tiling.copying import copy_labels
from napari_pfe._image.limits import require_memory
from napari_pfe._io.exporting.exports import export_summary, write_table
from napari_pfe._io.exporting.outline_files import WRITERS, Outlined, write_geojson
from napari_pfe._io.header import Header
from napari_pfe._io.label_files import write_tiff
from napari_pfe._io.label_store import LabelStore
from napari_pfe._io.saved_work import unsaved
from napari_pfe._io.saved_work.work import SUFFIX, Work, tiles_beside, write_work
from napari_pfe._labels.measuring.columns import Table
from napari_pfe._result.table import whole_table
from napari_pfe._runtime.atomic import replacing
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._viewer import layers
from napari_pfe._viewer.files.label_header import label_header
from napari_pfe._viewer.files.saving import layer_facts, save
from napari_pfe._viewer.images.run_inputs import Inputs
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.tiled.session import TiledSession


def write_facts(session: TiledSession, path: Path) -> None:
    """Write all of the work but its store."""
    inputs = session.source.inputs or Inputs()
    view = layer_facts(session, inputs) | {"probe": inputs.probe and asdict(inputs.probe)}
    work = Work(
        _result=session.result,
        scribbles=None,
        _fingerprint=inputs.fingerprint,
        _view=view,
        _store=session.tiles.store,
    )
    write_work(path, work)


def _check_replaceable(path: Path, session: TiledSession) -> None:
    if path.exists() and LabelStore.if_ours(path) is None:
        raise FileExistsError(f"{path} exists, and holds no tiled labels. Choose another name.")
    if session.tiles.store.path.resolve() == path.resolve():
        raise ValueError(f"These labels are read from {path}, which has every edit already.")


def _save_work(session: TiledSession, path: Path) -> None:
    path = path.resolve()
    earlier = session.work
    folder = tiles_beside(path)
    if session.tiles.store.path.resolve() != folder:
        _check_replaceable(folder, session)
        with replacing(folder) as draft:
            shutil.copytree(session.tiles.store.path, draft)
        store = LabelStore(folder)
        store.mark_levels()  # made now, so that the work opens in a read-only folder too
        session.move_to(store, path)
    write_facts(session, path)
    if earlier is not None and earlier != path and unsaved.is_unsaved(earlier):
        unsaved.discard(earlier)


def _measured(session: TiledSession, progress: Progress) -> list[Table]:
    return [session.table.measure(frame, progress) for frame in session.axes.frames()]


def _export_table(session: TiledSession, path: Path, progress: Progress) -> None:
    table = whole_table(session.result, measured=_measured(session, progress))
    write_table(path, table, session.result)


def export_tiled_summary(session: TiledSession, path: Path, progress: Progress) -> None:
    export_summary(path, session.result, _measured(session, progress))


def _export_outlines(session: TiledSession, path: Path, progress: Progress) -> None:
    write = WRITERS[path.suffix.lower()]
    measured = _measured(session, progress) if write is write_geojson else ()
    write(path, Outlined.of(session.result, measured))


def _header(session: TiledSession) -> Header:
    seen = session.source.intensities
    return label_header(session, seen.pixels if seen else None)


def _export_zarr(session: TiledSession, path: Path, progress: Progress) -> None:
    _check_replaceable(path, session)
    header = _header(session)
    header = replace(header, axes=header.axes.frames_first())
    with replacing(path) as draft:
        copy_labels(session.tiles.store.finest(), draft, header, progress)


def _export_tiff(session: TiledSession, path: Path, progress: Progress) -> None:
    header = _header(session)
    labels = session.result.objects.labels
    require_memory(2 * labels.nbytes, labels.shape, "Export these labels as .ome.zarr.")
    write_tiff(path, np.asarray(labels).reshape(header.axes.shape), header)


_EXPORTS: dict[str, Callable[[TiledSession, Path, Progress], None]] = {
    **dict.fromkeys((".tif", ".tiff"), _export_tiff),
    ".zarr": _export_zarr,
    ".csv": _export_table,
    **dict.fromkeys(WRITERS, _export_outlines),
}


def export_tiled(session: TiledSession, path: Path, progress: Progress) -> None:
    """Write what the suffix stands for. It changes no layer, so any thread may do it."""
    if path.suffix.lower() not in _EXPORTS:
        suffixes = ", ".join([SUFFIX, *_EXPORTS])
        raise ValueError(f"path must end in one of {suffixes}, unlike {path.name}.")
    _EXPORTS[path.suffix.lower()](session, path, progress)


def save_any(session: Session, path: Path, role: str = layers.LABELS) -> None:
    """As `save`, also for tiled labels."""
    if not isinstance(session, TiledSession):
        save(session, path, role)
    elif path.suffix.lower() == SUFFIX:
        _save_work(session, path)
    else:
        export_tiled(session, path, silent)

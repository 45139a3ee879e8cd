"""Tracks for other programs: their table, and the Cell Tracking Challenge's format."""

import os
from pathlib import Path

import numpy as np
import tifffile

from napari_pfe._editing.linking import Linked
from napari_pfe._io.exporting.exports import unit_name, write_csv
from napari_pfe._result.parts.lengths import PixelSize
from napari_pfe._result.parts.tracks import Tracks
from napari_pfe._runtime.atomic import replacing

_FEWEST_DIGITS = 3  # of a frame's number in the name of its mask


def write_tracks(path: Path, tracks: Tracks, size: PixelSize) -> None:
    """Write a row for each track, with its units."""
    table = tracks.motion.tracks
    count = len(table["track"])
    units = {"unit": unit_name(size.unit, size.steps), "time_unit": tracks.linking.time_unit}
    write_csv(path, {**table, **{name: [unit] * count for name, unit in units.items()}})


def _unbroken_tracks(linked: Linked) -> tuple[np.ndarray, np.ndarray]:
    """Each object's id once tracks are divided at their gaps, and the rows of `res_track.txt`."""
    order = np.lexsort((linked.objects["frame"], linked.objects["track"]))
    track = linked.objects["track"][order]
    frame = linked.objects["frame"][order]
    is_first = np.diff(track, prepend=0) != 0
    resumes = ~is_first & (np.diff(frame, prepend=0) > 1)
    ids = np.where(resumes, len(linked.tracks["track"]) + np.cumsum(resumes), track)
    starts = np.flatnonzero(is_first | resumes)
    lengths = np.diff(starts, append=len(track))
    ids = np.repeat(ids[starts], lengths)
    last_id_of_track = np.append(0, ids[np.diff(track, append=0) != 0])
    mothers = last_id_of_track[linked.tracks["parent"][track[starts] - 1]]
    parents = np.where(resumes[starts], ids[starts - 1], mothers)
    rows = np.column_stack([ids[starts], frame[starts], frame[starts] + lengths - 1, parents])
    return ids[np.argsort(order)], rows[np.argsort(rows[:, 0])]


def save_tracks(folder: str | os.PathLike[str], linked: Linked) -> None:
    """Save linked objects in the format of the Cell Tracking Challenge.

    That format has no gaps. A track that resumes gets a new id, with its earlier part as parent.

    Parameters
    ----------
    folder : path
        A new or empty one. It gets ``mask000.tif`` and so on, and ``res_track.txt``.
    linked : Linked
        As from `link`.

    Examples
    --------
    >>> import tempfile
    >>> from napari_pfe import link
    >>> with tempfile.TemporaryDirectory() as parent:
    ...     save_tracks(Path(parent, "01_RES"), link(np.ones((2, 4, 4), int)))
    ...     Path(parent, "01_RES", "res_track.txt").read_text().split()
    ['1', '0', '1', '0']
    """
    if not isinstance(linked, Linked):
        raise TypeError(f"linked must be what link returns, not {type(linked).__name__}.")
    folder = Path(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise FileExistsError(f"{folder} exists and is no empty folder. Choose a new one.")
    ids, rows = _unbroken_tracks(linked)
    most = np.iinfo(np.uint16).max
    if len(rows) > most:
        raise ValueError(
            f"The format holds at most {most:,} tracks, but these need {len(rows):,}. "
            "Link a part of the movie, or save linked.labels and linked.tracks instead."
        )
    digits = max(_FEWEST_DIGITS, len(str(len(linked.labels))))
    id_of_track = np.zeros(len(linked.tracks["track"]) + 1, np.uint16)
    with replacing(folder) as draft:
        draft.mkdir()
        for frame, labels in enumerate(linked.labels):
            here = slice(*np.searchsorted(linked.objects["frame"], [frame, frame + 1]))
            id_of_track[linked.objects["track"][here]] = ids[here]
            path = draft / f"mask{frame:0{digits}}.tif"
            tifffile.imwrite(
                path, id_of_track[labels], photometric="minisblack", compression="zlib"
            )
        np.savetxt(draft / "res_track.txt", rows, fmt="%d")

"""The doubtful places of a result, each with its likely mend."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from napari_pfe._editing.boxes import new_ids
from napari_pfe._editing.guide import Guide
from napari_pfe._editing.splitting import refine, split
from napari_pfe._labels.tracking.lineage import Doubt as TrackDoubt
from napari_pfe._result.edits import EditingTool
from napari_pfe._segmentation.doubts.confidence import DOUBTFUL_BELOW, Chances
from napari_pfe._segmentation.doubts.evidence import Evidence, Objects

Mend = Literal["merge", "split", "delete", "add"]

# Chosen on the sets of benchmarks/corrections.py.
_WORTH_MERGING = 0.8  # the level of a doubtful object's border, below which it is likelier a part
_WORTH_SPLITTING = 0.4  # likewise, that of a seam within it, above which it is likelier two
_LEAST_PART = 0.2  # of an object; less is split off only if the seam is the main doubt
_NEAR_MISS = 0.15  # the further sensitivity that would have made it an object
_NEAREST_MISS = 0.4  # the confidence in the background, where the least bit more would have


@dataclass(frozen=True, kw_only=True)
class Doubt:
    """A place in one frame."""

    confidence: float
    mend: Mend
    subject: tuple[int, ...]  # the labels that it changes; for "add", the pieces
    tool: EditingTool
    is_from_tracks: bool = False


def _merged(ids: tuple[int, ...], labels: np.ndarray, _: Guide) -> np.ndarray:
    """The largest keeps its id."""
    kept = max(ids, key=lambda each: np.count_nonzero(labels == each))
    return np.where(np.isin(labels, ids), labels.dtype.type(kept), labels)


def _deleted(label: int, labels: np.ndarray, _: Guide) -> np.ndarray:
    return np.where(labels == label, 0, labels)


def _as_new_object(
    evidence: Evidence, pieces: np.ndarray, label: int, labels: np.ndarray, _: Guide
) -> np.ndarray:
    """Give a new id to the pixels of some pieces that have this `label`."""
    taken = np.isin(evidence.pieces(labels.shape), pieces) & (labels == label)
    return np.where(taken, new_ids(labels, 1)[0], labels)


def _part_to_split_off(objects: Objects, chances: Chances, row: int) -> np.ndarray | None:
    """Return its pieces; None if another mend is likelier."""
    is_single = chances.is_single[row]
    if is_single >= chances.is_whole[row] or objects.inner_levels[row] <= _WORTH_SPLITTING:
        return None
    part, share = objects.lesser_part(row)
    return part if share > _LEAST_PART or is_single < chances.is_real[row] else None


def _of_objects(objects: Objects) -> Iterator[Doubt]:
    chances = Chances.of(objects)
    levels, neighbours = objects.weakest_borders
    confidence = chances.confidence
    for row in np.flatnonzero((confidence < DOUBTFUL_BELOW) & (objects.ids != 0)).tolist():
        label = int(objects.ids[row])
        doubt = partial(Doubt, confidence=float(confidence[row]))
        if (part := _part_to_split_off(objects, chances, row)) is not None:
            tool = partial(_as_new_object, objects.evidence, part, label)
            yield doubt(mend="split", subject=(label,), tool=tool)
        elif levels[row] < _WORTH_MERGING:
            pair = tuple(sorted([label, int(objects.ids[neighbours[row]])]))
            yield doubt(mend="merge", subject=pair, tool=partial(_merged, pair))
        else:
            yield doubt(mend="delete", subject=(label,), tool=partial(_deleted, label))


def _near_misses(objects: Objects, sensitivity: float) -> Iterator[Doubt]:
    """What the sensitivity admits, but is no object, was removed on purpose."""
    evidence = objects.evidence
    if "uncertainty" not in evidence.means:
        return
    groups = objects.left_out()
    lacking = np.full(groups.max() + 2, np.inf)  # the last is for the pieces that have a label
    np.minimum.at(lacking, groups, evidence.means["uncertainty"] - sensitivity)
    for group in np.flatnonzero((lacking[:-1] >= 0) & (lacking[:-1] < _NEAR_MISS)):
        pieces = np.flatnonzero(groups == group)
        confidence = np.interp(lacking[group], [0, _NEAR_MISS], [_NEAREST_MISS, DOUBTFUL_BELOW])
        yield Doubt(
            confidence=float(confidence),
            mend="add",
            subject=tuple(pieces.tolist()),
            tool=partial(_as_new_object, evidence, pieces, 0),
        )


def doubts_in(evidence: Evidence, labels: np.ndarray, sensitivity: float) -> list[Doubt]:
    """Return those of one frame, the most doubtful first. A pair to merge comes once."""
    objects = Objects(evidence, labels)
    found = [*_of_objects(objects), *_near_misses(objects, sensitivity)]
    distinct: dict[object, Doubt] = {}
    for doubt in sorted(found, key=lambda each: each.confidence):
        distinct.setdefault((doubt.mend, doubt.subject), doubt)
    return list(distinct.values())


def _split_towards(label: int, places: np.ndarray, labels: np.ndarray, guide: Guide) -> np.ndarray:
    """Split an object from those of its pixels that lie nearest to some places."""
    pixels = np.argwhere(labels == label)
    distances = np.linalg.norm((pixels - places[:, None]) * guide.spacing, axis=2)
    seeds = np.unique(pixels[distances.argmin(axis=1)], axis=0)
    # A merged object may be islands, and `split` divides only those that hold a seed.
    return split(labels, list(seeds), guide) if len(seeds) > 1 else refine(labels, seeds[0], guide)


def doubt_of_tracks(fault: TrackDoubt, parts: np.ndarray) -> Doubt:
    """`parts` are those of the `fault`, in pixels. The neighbouring frames are seldom wrong."""
    ids = tuple(fault.labels)
    tool = (
        partial(_merged, ids) if fault.mend == "merge" else partial(_split_towards, ids[0], parts)
    )
    return Doubt(confidence=0, mend=fault.mend, subject=ids, tool=tool, is_from_tracks=True)

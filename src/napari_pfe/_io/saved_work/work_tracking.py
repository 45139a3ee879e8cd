"""How the frames are linked, and the corrected links, as a part of saved work."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from napari_pfe._io.saved_work.work_parts import Arrays, Facts, require
from napari_pfe._result.parts.tracks import Anchor, LinkEdit, Linking, Tracking
from napari_pfe._result.result import Result

_PART = "linking"


def pack_tracking(result: Result) -> tuple[Any, Arrays]:
    tracking = result.tracking
    if tracking is None:
        return None, {}
    return {"linking": asdict(tracking.linking), "edits": list(map(asdict, tracking.edits))}, {}


def _anchor(facts: Facts, result: Result) -> Anchor:
    place = [facts["frame"], *facts["pixel"]]
    lengths = [math.prod(result.axes.lengths("T")), *result.axes.lengths("ZYX")]
    require(len(place) == len(lengths) and all(type(each) is int for each in place), _PART)
    require(all(0 <= each < end for each, end in zip(place, lengths, strict=True)), _PART)
    return Anchor(frame=place[0], pixel=tuple(place[1:]))


def _edit(facts: Facts, result: Result) -> LinkEdit:
    earlier = _anchor(facts["earlier"], result)
    later = tuple(_anchor(each, result) for each in facts["later"])
    require(len(later) in (1, 2) and all(each.frame > earlier.frame for each in later), _PART)
    return LinkEdit(earlier=earlier, later=later, is_cut=bool(facts["is_cut"]))


def unpack_tracking(facts: Any, arrays: Mapping[str, np.ndarray], result: Result) -> None:
    linking = Linking(**facts["linking"])
    require(isinstance(linking.interval_unit, str | None), _PART)
    edits = tuple(_edit(each, result) for each in facts["edits"])
    result.tracking = Tracking(linking=linking, edits=edits)

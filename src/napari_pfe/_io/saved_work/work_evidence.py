"""The evidence behind the objects' confidence, as a part of saved work."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pfe._io.saved_work.work_parts import Arrays, beneath, prefixed, require
from napari_pfe._pfe.graph.arcs import Arcs
from napari_pfe._result.result import Result
from napari_pfe._segmentation.doubts.evidence import Evidence

_PART = "evidence"


def _pack_arcs(arcs: Arcs | None) -> Arrays:
    if arcs is None:
        return {}
    return {"pairs": arcs.pairs, "length": arcs.length, "strength": arcs.strength}


def _unpack_arcs(arrays: Mapping[str, np.ndarray], n_pieces: int) -> Arcs:
    pairs = arrays["pairs"]
    length = arrays["length"]
    strength = arrays["strength"]
    require(pairs.dtype.kind == "i" and pairs.shape == (len(length), 2), _PART)
    require(length.shape == strength.shape == (len(pairs),), _PART)
    require(((pairs >= 0) & (pairs < n_pieces)).all(), _PART)
    require((pairs[:, 0] < pairs[:, 1]).all(), _PART)
    require(len(np.unique(pairs, axis=0)) == len(pairs), _PART)
    require((np.isfinite(length) & (length > 0) & np.isfinite(strength)).all(), _PART)
    return Arcs(pairs=pairs.astype(np.int32), length=length, strength=strength)


def _unpack_frame(arrays: Mapping[str, np.ndarray], n_pixels: int) -> Evidence:
    pieces = arrays["run_pieces"]
    lengths = arrays["run_lengths"]
    require(pieces.dtype.kind == "i" and lengths.dtype == np.uint32, _PART)
    require(pieces.ndim == 1 and pieces.shape == lengths.shape, _PART)
    require(lengths.sum() == n_pixels and 0 <= pieces.min() <= pieces.max() <= n_pixels, _PART)
    n_pieces = int(pieces.max()) + 1
    means = beneath("means", arrays)
    require(all(values.shape == (n_pieces,) for values in means.values()), _PART)
    require(not means or {"uncertainty", "contrast"} <= set(means), _PART)
    outlines = beneath("outlines", arrays)
    return Evidence(
        run_pieces=pieces,
        run_lengths=lengths,
        seams=_unpack_arcs(beneath("seams", arrays), n_pieces),
        outlines=_unpack_arcs(outlines, n_pieces) if outlines else None,
        means=means,
    )


def pack_evidence(result: Result) -> tuple[Any, Arrays]:
    """The facts are the numbers of the frames that have any."""
    numbers = []
    arrays: Arrays = {}
    for number, frame in enumerate(result.axes.frames()):
        if evidence := result.evidence.get(frame):
            members: Arrays = {
                "run_pieces": evidence.run_pieces,
                "run_lengths": evidence.run_lengths,
                **prefixed("seams", _pack_arcs(evidence.seams)),
                **prefixed("outlines", _pack_arcs(evidence.outlines)),
                **prefixed("means", dict(evidence.means)),
            }
            numbers.append(number)
            arrays |= prefixed(str(number), members)
    return numbers or None, arrays


def unpack_evidence(facts: Any, arrays: Mapping[str, np.ndarray], result: Result) -> None:
    frames = dict(enumerate(result.axes.frames()))
    n_pixels = math.prod(result.axes.lengths("ZYX"))
    for number in facts:
        result.evidence[frames[number]] = _unpack_frame(beneath(str(number), arrays), n_pixels)

"""Fit the coefficients of the local boundary cue on BSDS train, for _cues/classic/region_cue.py."""

from functools import partial

import numpy as np

from napari_pfe._cues.classic.evidence import weigh
from napari_pfe._cues.classic.region_cue import cue_scale, local_evidence, region_evidence
from napari_pfe._segmentation.pipeline import prepare
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings

from datasets import command_line, each, fit_logistic, overlap_table, photographs


def examples(photograph, arc_coefficients=None):
    """Evidence, the share of people who drew a boundary, and length: for arcs, or for borders."""
    prepared = prepare(Source.of(photograph.image, "auto"), Settings())
    local = local_evidence(prepared.image, cue_scale(prepared.size))
    owners = [overlap_table(local.superpixels, t).argmax(axis=1) for t in photograph.truths]
    drawn = np.mean([np.not_equal(*owner[local.arcs.pairs.T]) for owner in owners], axis=0)
    length = local.arcs.length
    if arc_coefficients is None:
        return local.evidence, drawn, length
    evidence, border = region_evidence(local, weigh(local.evidence, arc_coefficients))
    total = np.bincount(border + 1, length)[1:]
    return evidence, np.bincount(border + 1, length * drawn)[1:] / total, total


if __name__ == "__main__":
    train = photographs(command_line(__doc__)[0], "train")
    arcs = fit_logistic(*zip(*each(examples, train), strict=True))
    borders = each(partial(examples, arc_coefficients=arcs), train)
    print(f"ARC_COEFFICIENTS = {arcs}")
    print(f"REGION_COEFFICIENTS = {fit_logistic(*zip(*borders, strict=True))}")

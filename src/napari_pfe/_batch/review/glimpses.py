"""The preview and count of an image from an earlier release, made without writing anything."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_pfe._batch.folders.outputs import LABELS
from napari_pfe._batch.folders.overlays import preview
from napari_pfe._batch.runs.recorded import Recorded


@dataclass(frozen=True, kw_only=True)
class Glimpse:
    jpeg: bytes
    count: float | None  # in the median frame


def glimpse(out: Path, name: str) -> Glimpse:
    image = Recorded.of(out, name)
    result = image.result()
    count = None
    if not result.is_tiled:
        frames = map(result.objects.frame, result.axes.frames())
        count = float(np.median([np.count_nonzero(np.unique(labels)) for labels in frames]))
    tiles = image.target.output(LABELS[1])
    return Glimpse(jpeg=preview(image.opened, result, tiles), count=count)

"""The rule by which a result's objects grow into cells."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from napari_pfe._result.parts.lengths import restated
from napari_pfe._result.parts.result_source import Guidance
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.relabelling import uncleaned
from napari_pfe._result.result import Result
from napari_pfe._segmentation.labelling import cells_of
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings

CELLS = "cells"


@dataclass(frozen=True, kw_only=True)
class CellRule:
    """All that decides the cells, beside the labels."""

    result: Result
    settings: Settings
    guidance: Guidance

    @classmethod
    def of(cls, result: Result) -> "CellRule | None":
        """Return the result's rule, or None if the channel to grow in cannot be read."""
        settings = restated(result.settings, result.source.pixel_size.steps)
        guidance = result.source.guidance(settings.grow_channel)
        if guidance is None:
            return None
        if settings.grow_channel is not None:
            settings = replace(settings, grow_channel=0)  # the guidance has that channel alone
        return cls(result=result, settings=settings, guidance=guidance)

    def task(self, frame: Frame, parent: np.ndarray) -> Callable[[], np.ndarray]:
        settings = self.settings
        before = uncleaned(self.result, frame, settings) if settings.cleans_up else None

        def grow() -> np.ndarray:
            if not parent.any():
                return parent
            stain, mask = self.guidance.read(frame)
            image = replace(Source.of(parent if stain is None else stain, None), mask=mask)
            cells = cells_of(parent, image, settings, before)
            assert cells is not None
            return cells

        return grow

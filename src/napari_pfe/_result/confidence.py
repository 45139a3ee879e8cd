"""The confidence in a result's objects."""

import numpy as np

from napari_pfe._labels.measuring.runs import distinct
from napari_pfe._result.parts.object_sets import Column
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import Result
from napari_pfe._segmentation.doubts.confidence import confidence

CONFIDENCE = "confidence"  # the column


def corrected_ids(result: Result, frame: Frame) -> np.ndarray:
    """Return the objects that the user has edited or locked."""
    return distinct(result.objects.frame(frame)[result.marks(frame) > 0])


def confidence_of(result: Result, frame: Frame, ids: np.ndarray) -> np.ndarray | None:
    """Return a value for each of `ids`, or None if the result has no confidence in any frame.

    It is 1 for an object that the user has corrected, and NaN in a frame that no Run has reached.
    """
    if not result.evidence or result.provenance.holds_classes:
        return None
    judged = {}
    if frame in result.evidence:
        judged[frame] = confidence(result.evidence[frame], result.objects.frame(frame))
    values = Column(missing=np.nan, by_frame=judged).values(frame, ids)
    return np.where(np.isin(ids, corrected_ids(result, frame)), 1.0, values)

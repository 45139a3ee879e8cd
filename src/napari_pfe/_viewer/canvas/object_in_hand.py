"""The Add tool's gestures. The object that was added last stays in hand, to be grown or cut."""

import weakref
from dataclasses import dataclass

import numpy as np
from napari.layers import Labels
from scipy import ndimage

from napari_pfe import editing
from napari_pfe._editing.adding import without_part
from napari_pfe._editing.guide import Guide
from napari_pfe._image.boxes import bounding_box
from napari_pfe._result.selection import Frame
from napari_pfe._viewer.sessions.session import Session

_NEARLY_TOUCHING = 2  # pixels


@dataclass(frozen=True, kw_only=True)
class _InHand:
    frame: Frame
    label: int
    points: np.ndarray  # that were clicked in it


_held: "weakref.WeakKeyDictionary[Labels, _InHand]" = weakref.WeakKeyDictionary()


def let_go(layer: Labels) -> None:
    """The next click starts another object, even beside the last."""
    _held.pop(layer, None)


def _clicks_in_hand(session: Session, labels: np.ndarray) -> np.ndarray:
    """Those that still lie in the object. Undo, or a new Run, may have taken it away."""
    held = _held.get(session.layer)
    if held is None or held.frame != session.frame:
        return np.zeros((0, labels.ndim), int)
    points = held.points[(held.points < labels.shape).all(axis=1)]
    return np.asarray(points[labels[tuple(points.T)] == held.label])


def _touches(added: np.ndarray, other: np.ndarray) -> bool:
    box = bounding_box(added, _NEARLY_TOUCHING)
    assert box is not None  # `add` always gives some pixels
    around = ndimage.maximum_filter(added[box], 2 * _NEARLY_TOUCHING + 1)
    return bool((around & other[box]).any())


def add_or_grow(session: Session, points: np.ndarray) -> None:
    """Outline what the points lie in. If that touches the object in hand, it joins that one."""

    def tool(labels: np.ndarray, guide: Guide) -> np.ndarray:
        clicks = _clicks_in_hand(session, labels)
        result = editing.add(labels, points, guide)
        label = int(result[tuple(points[0])])
        added = result == label
        if len(clicks) and _touches(added, labels == labels[tuple(clicks[0])]):
            label = int(labels[tuple(clicks[0])])
            result[added] = label
        else:
            clicks = clicks[:0]
        _held[session.layer] = _InHand(
            frame=session.frame, label=label, points=np.vstack([clicks, points])
        )
        return result

    # What is left of a false region that the object lay in is no correction.
    session.edit(tool, both_sides=False)


def take_away(session: Session, points: np.ndarray) -> None:
    """Cut the part under the points off its object, which need not be in hand."""
    session.edit(
        lambda labels, guide: without_part(
            labels, points, guide, kept=_clicks_in_hand(session, labels)
        )
    )

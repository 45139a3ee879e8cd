"""The Add tool's gestures. The object that was added last stays in hand, to be grown or cut."""

import weakref
from dataclasses import dataclass

import numpy as np
from napari.layers import Labels
from scipy import ndimage

from napari_pfe import editing
from napari_pfe._editing.adding import without_part
from napari_pfe._editing.guide import Guide
from napari_pfe._editing.windows import near
from napari_pfe._image.boxes import bounding_box
from napari_pfe._result.parts.selection import Frame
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


def _clicks_in_hand(session: Session, labels: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """Those that still lie in the object, counted from the `origin` of these labels.

    Undo, or a new Run, may have taken the object away.
    """
    held = _held.get(session.layer)
    if held is None or held.frame != session.frame:
        return np.zeros((0, labels.ndim), int)
    points = held.points - origin
    points = points[((points >= 0) & (points < labels.shape)).all(axis=1)]
    return np.asarray(points[labels[tuple(points.T)] == held.label])


def _touches(added: np.ndarray, other: np.ndarray) -> bool:
    box = bounding_box(added, _NEARLY_TOUCHING)
    assert box is not None  # `add` always gives some pixels
    around = ndimage.maximum_filter(added[box], 2 * _NEARLY_TOUCHING + 1)
    return bool((around & other[box]).any())


def add_or_grow(session: Session, points: np.ndarray) -> None:
    """Outline what the points lie in. If that touches the object in hand, it joins that one."""
    earlier = points[:0]  # clicks in the object that it joins

    def tool(labels: np.ndarray, guide: Guide, origin: np.ndarray) -> np.ndarray:
        nonlocal earlier
        clicks = _clicks_in_hand(session, labels, origin)
        result = editing.add(labels, points - origin, guide)
        added = result == result[tuple(points[0] - origin)]
        joins = len(clicks) and _touches(added, labels == labels[tuple(clicks[0])])
        if joins:
            result[added] = labels[tuple(clicks[0])]
        earlier = clicks + origin if joins else clicks[:0]
        return result

    # What is left of a false region that the object lay in is no correction.
    session.edit(lambda labels, guide: near(labels, points, tool, guide), both_sides=False)
    label = int(session.labels[tuple(points[0])])
    _held[session.layer] = _InHand(
        frame=session.frame, label=label, points=np.vstack([earlier, points])
    )


def take_away(session: Session, points: np.ndarray) -> None:
    """Cut the part under the points off its object, which need not be in hand."""

    def tool(labels: np.ndarray, guide: Guide, origin: np.ndarray) -> np.ndarray:
        kept = _clicks_in_hand(session, labels, origin)
        return without_part(labels, points - origin, guide, kept=kept)

    session.edit(lambda labels, guide: near(labels, points, tool, guide))

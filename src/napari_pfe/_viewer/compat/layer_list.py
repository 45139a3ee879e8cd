"""Leaving layers out of napari's layer list, which has no groups, and giving them other captions.

They stay in `viewer.layers`, under their own names.
"""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import Qt


def list_all_but(viewer: Any, unlisted: Collection[Layer]) -> None:
    """Hide the rows of these layers, and show all others. A viewer may have no window."""
    window = getattr(viewer, "window", None)
    if window is None:
        return
    view = window._qt_viewer.layers
    model = view.model()
    for row in range(model.rowCount()):
        layer = model.index(row, 0).data(Qt.ItemDataRole.UserRole)
        view.setRowHidden(row, layer in unlisted)


def _captioned(model: Any, caption: Callable[[Layer], str], index: Any, role: int) -> Any:
    if role == Qt.ItemDataRole.DisplayRole and index.isValid():
        return caption(model.getItem(index))
    return model.__class__.data(model, index, role)


def caption_with(viewer: Any, caption: Callable[[Layer], str]) -> None:
    """Show each layer's `caption` in the place of its name, which its tooltip still gives."""
    window = getattr(viewer, "window", None)
    if window is not None:
        model = window._qt_viewer.layers.model().sourceModel()
        model.data = partial(_captioned, model, caption)

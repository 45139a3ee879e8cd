"""Leaving layers out of napari's layer list, which has no groups. They stay in `viewer.layers`."""

from collections.abc import Collection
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

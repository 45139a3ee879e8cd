"""Renaming a dock, for which napari has no public way."""

from typing import Any

from qtpy.QtWidgets import QLabel


def rename_dock(window: Any, dock: Any, title: str) -> None:
    """`window` is napari's, which finds its docks by their names."""
    docks = window._wrapped_dock_widgets
    docks[title] = docks.pop(dock.name, dock)
    for label in dock.titleBarWidget().findChildren(QLabel):
        if label.text() == dock.name:
            label.setText(title)
    dock.name = title
    dock.setWindowTitle(title)

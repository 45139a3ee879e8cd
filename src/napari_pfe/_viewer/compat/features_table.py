"""napari's features table, mended for our labels.

It takes a row's position for the label, though ours have no row for 0 and gaps in their ids. After
each edit it also copies the table several times, and fits each column to a thousand cells. There is
no public way to change that, so three of its methods are replaced in each such table that opens.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Labels


class _RowsByLabel:
    def __init__(self, widget: Any, is_ours: Callable[[Labels], object]) -> None:
        self._is_ours = is_ours
        self._widget = widget
        self._naparis_on_row = widget._on_table_selection_changed
        self._naparis_on_label = widget._update_table_selected_cells
        self._naparis_on_features = widget._on_features_change
        widget.table.horizontalHeader().setResizeContentsPrecision(0)  # the rows in sight
        selection_changed = widget.table.selectionModel().selectionChanged
        selection_changed.disconnect(self._naparis_on_row)
        selection_changed.connect(lambda *_: self.on_row())
        widget._disconnect_layer_events(widget._selected_layers)
        widget._update_table_selected_cells = self.on_label
        widget._on_features_change = self.on_features
        widget._connect_layer_events(widget._selected_layers)
        self.on_label()

    def _our_labels(self) -> Labels | None:
        shown = self._widget._selected_layers
        layer = shown[0] if len(shown) == 1 else None
        return layer if isinstance(layer, Labels) and self._is_ours(layer) else None

    def on_features(self) -> None:
        layer = self._our_labels()
        model = self._widget.table.model().sourceModel()
        if layer is None or not model.df.columns.equals(layer.features.columns):
            self._naparis_on_features()
        else:
            model.replace_data(layer.features.copy())
            self.on_label()

    def on_row(self) -> None:
        widget = self._widget
        layer = self._our_labels()
        if layer is None:
            self._naparis_on_row()
        elif not widget._selection_blocked and (cells := widget.table.selectedIndexes()):
            position = widget.table.model().mapToSource(cells[-1]).row()
            with widget._block_selection():
                layer.selected_label = int(layer.features["index"].iloc[position])

    def on_label(self) -> None:
        widget = self._widget
        layer = self._our_labels()
        if layer is None:
            self._naparis_on_label()
        elif not widget._selection_blocked:
            model = widget.table.model()
            with widget._block_selection():
                widget.table.clearSelection()
                for position in np.flatnonzero(layer.features["index"] == layer.selected_label):
                    cell = model.mapFromSource(model.sourceModel().index(int(position), 0))
                    widget.table.selectRow(cell.row())


def select_rows_by_label(widget: Any, is_ours: Callable[[Labels], object]) -> None:
    """Mend one of napari's table widgets, unless that has been done."""
    if "_update_table_selected_cells" not in vars(widget):
        _RowsByLabel(widget, is_ours)

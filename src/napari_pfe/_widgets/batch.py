"""The plugin's Batch command."""

from napari_pfe._widgets.batch_tab import BatchTab
from napari_pfe._widgets.docking import PanelHolder


class BatchWidget(PanelHolder):
    kind = BatchTab

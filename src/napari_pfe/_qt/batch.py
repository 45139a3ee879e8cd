"""The plugin's Batch command."""

from napari_pfe._qt.batch_tab import BatchTab
from napari_pfe._qt.docking import PanelHolder


class BatchWidget(PanelHolder):
    kind = BatchTab

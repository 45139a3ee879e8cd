"""The plugin's Segment command."""

from napari_pfe._qt.docking import PanelHolder
from napari_pfe._qt.segment_tab import SegmentTab


class SegmentWidget(PanelHolder):
    kind = SegmentTab

"""The plugin's Segment command."""

from napari_pfe._widgets.docking import PanelHolder
from napari_pfe._widgets.segment_tab import SegmentTab


class SegmentWidget(PanelHolder):
    kind = SegmentTab

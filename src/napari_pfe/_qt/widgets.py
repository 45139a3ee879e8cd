"""The widgets of the plugin's commands."""

from napari_pfe._qt.batch.batch_tab import BatchTab
from napari_pfe._qt.correct.correct_tab import CorrectTab
from napari_pfe._qt.docking import PanelHolder
from napari_pfe._qt.segment.segment_tab import SegmentTab


class SegmentWidget(PanelHolder):
    kind = SegmentTab


class CorrectWidget(PanelHolder):
    kind = CorrectTab


class BatchWidget(PanelHolder):
    kind = BatchTab

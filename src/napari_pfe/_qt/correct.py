"""The plugin's Correct command."""

from napari_pfe._qt.correct_tab import CorrectTab
from napari_pfe._qt.docking import PanelHolder


class CorrectWidget(PanelHolder):
    kind = CorrectTab

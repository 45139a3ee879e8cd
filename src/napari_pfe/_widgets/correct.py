"""The plugin's Correct command."""

from napari_pfe._widgets.correct_tab import CorrectTab
from napari_pfe._widgets.docking import PanelHolder


class CorrectWidget(PanelHolder):
    kind = CorrectTab

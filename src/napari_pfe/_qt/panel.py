"""The one panel: the current result at its head, a tab for each step, and progress at its foot."""

from typing import Any, TypeVar

from napari.components import ViewerModel
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from napari_pfe._qt.background import BackgroundDeriver
from napari_pfe._qt.batch.batch_tab import BatchTab
from napari_pfe._qt.common.elements import GAP, WheelGuard
from napari_pfe._qt.common.state import PanelState
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.correct.correct_tab import CorrectTab
from napari_pfe._qt.measure.measure_tab import MeasureTab
from napari_pfe._qt.result_choice import ResultChoice
from napari_pfe._qt.segment.segment_tab import SegmentTab
from napari_pfe._qt.teach.teach_tab import TeachTab
from napari_pfe._viewer.images.splits import remember_splits

# In screen pixels. They leave half of a 1366 x 768 screen to the canvas.
_WIDTH = 350
_HEIGHT = 640

SomeTab = TypeVar("SomeTab", bound=Tab)


class Panel(QWidget):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        remember_splits()
        self.viewer = viewer
        self.tab_bar = QTabWidget()
        self.state = PanelState(viewer, self, self.tab_bar)
        self.head = ResultChoice(self.state)
        self.background = BackgroundDeriver(self.state)
        segment = SegmentTab(self.state)
        self.tabs: list[Tab] = [  # in the order of the work
            segment,
            CorrectTab(self.state, segment),
            TeachTab(self.state, segment),
            MeasureTab(self.state),
            BatchTab(self.state, segment),
        ]
        for tab in self.tabs:
            self.state.observe(tab)
            self.tab_bar.addTab(tab.page, tab.title)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(GAP, GAP, GAP, GAP)
        layout.setSpacing(GAP)
        layout.addWidget(self.head.widget.native)
        layout.addWidget(self.tab_bar, stretch=1)
        layout.addWidget(self.state.status.widget.native)
        self.setMinimumWidth(_WIDTH)
        WheelGuard(self)

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, _HEIGHT)

    def showEvent(self, event: Any) -> None:
        self.state.update_controls()

    def hideEvent(self, event: Any) -> None:
        self.state.update_controls()

    def tab(self, kind: type[SomeTab]) -> SomeTab:
        return next(tab for tab in self.tabs if isinstance(tab, kind))

    def bind(self, bound: bool) -> None:
        """Start or stop following the viewer."""
        if bound != self.state.is_bound:
            self.background.bind(bound)
            self.state.bind(bound)

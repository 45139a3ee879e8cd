import napari
import pytest
from qtpy.QtWidgets import QFileDialog

from window import dock, pause


@pytest.fixture
def viewer(qtbot):
    shown = napari.Viewer()
    shown.window.resize(1300, 760)
    yield shown
    pause()
    shown.close()


@pytest.fixture
def segment(viewer):
    return dock(viewer, "Segment")


@pytest.fixture
def choose_file(monkeypatch):
    def choose(path):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))

    return choose

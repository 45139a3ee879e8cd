import gc

import napari
import pytest
from qtpy.QtWidgets import QFileDialog

from window import dock, pause


@pytest.fixture
def quick_collections():
    """napari collects garbage for each layer that goes, and would walk all of JAX and numba."""
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture
def viewer(quick_collections, qtbot):
    shown = napari.Viewer()
    shown.window.resize(1366, 768)
    yield shown
    pause()
    shown.close()


@pytest.fixture
def segment(viewer):
    return dock(viewer, "Segment")


@pytest.fixture
def regions(segment):
    """The Segment tab, set for a photograph."""
    segment.form.preset.value = "regions"
    return segment


@pytest.fixture
def nuclei(segment):
    """The Segment tab, set to find all the nuclei of the test images."""
    segment.form.cue.value = "classic"
    return segment


@pytest.fixture
def choose_file(monkeypatch):
    def choose(path):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))

    return choose

import uuid

import npe2
import pytest
from hypothesis import Phase, settings

import napari_pfe as pfe

import pictures

settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    phases=[Phase.generate],
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def plugins():
    npe2.PluginManager.instance().discover()


@pytest.fixture(scope="session")
def embeddings():
    return {preset: pfe.embed(make()[0], preset) for preset, make in pictures.EXAMPLES.items()}


@pytest.fixture
def model():
    from napari.components import ViewerModel

    return ViewerModel()


@pytest.fixture(autouse=True)
def unsaved_folder(tmp_path_factory, monkeypatch):
    """Tiled results must not be left in the user's own folder."""
    folder = tmp_path_factory.getbasetemp() / f"unsaved-{uuid.uuid4().hex}"
    monkeypatch.setenv("NAPARI_PFE_UNSAVED", str(folder))
    return folder

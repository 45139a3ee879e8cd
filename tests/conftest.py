import pytest
from hypothesis import settings

import napari_pfe as pfe

import pictures

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def embeddings():
    return {preset: pfe.embed(make()[0], preset) for preset, make in pictures.EXAMPLES.items()}


@pytest.fixture
def model():
    from napari.components import ViewerModel

    return ViewerModel()

import pytest

from napari_pfe._io import stored


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["at once", "in pieces"])
def either_way(request, monkeypatch):
    """As a small file is read, and as a large one is."""
    if request.param == "in pieces":
        monkeypatch.setattr(stored, "LAZY_ABOVE", 0)
        monkeypatch.setattr("napari_pfe._io.formats.lazy._CHUNK_SIDE", 40)

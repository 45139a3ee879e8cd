import pytest
import tifffile

from writers import discs


@pytest.fixture
def two_images(tmp_path, monkeypatch):
    """The working folder, with a.tif and b.tif in its folder "in"."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    for seed, name in enumerate("ab"):
        tifffile.imwrite(f"in/{name}.tif", discs(seed))

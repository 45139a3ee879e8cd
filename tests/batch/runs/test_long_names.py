import os

import tifffile

from writers import discs, segment


def test_no_staged_path_is_longer_than_the_outputs_of_a_long_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "a" * 100
    tifffile.imwrite(f"{name}.tif", discs())
    moved = []
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda old, new: moved.append(old) or replace(old, new))
    assert segment(f"{name}.tif", out=tmp_path / "out") == 0
    assert max(len(str(path)) for path in moved) <= len(f"{tmp_path}/out/{name}_labels.tif")

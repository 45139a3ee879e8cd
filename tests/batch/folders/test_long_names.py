import os

import tifffile

from napari_pfe._batch.folders.target import Target, remove_stagings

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


def test_what_a_killed_run_staged_is_removed_for_its_own_names_only(tmp_path):
    (tmp_path / ".napari-pfe").mkdir()
    ours, theirs = (Target(image=None, out=tmp_path, name=name, overwrite=False) for name in "ab")
    with ours.staging() as left_behind, theirs.staging() as in_use:
        remove_stagings(tmp_path, {"a"})
        assert (left_behind.exists(), in_use.exists()) == (False, True)

"""Sizes that are typed, or that a file declares, and that no run could cope with."""

import io
import json
import zipfile

import numpy as np
import pytest
from napari.components import ViewerModel

import napari_pfe as pfe
from napari_pfe.viewer import save_layer, segment_layer

import models
from writers import discs


@pytest.mark.parametrize("run", [pfe.segment, pfe.segment_tiled])
def test_pixels_with_sides_in_different_units_are_refused(run):
    with pytest.raises(ValueError, match=r"sides of 1 and 1e\+06.* one unit"):
        run(discs(), preset="regions", spacing=(1, 1e6))


def test_the_thickness_of_a_single_plane_does_not_count():
    assert pfe.segment(discs()[None], "objects", cue="classic", spacing=(1e6, 1, 1)).max() == 2


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_a_model_with_an_impossible_size_is_refused(size):
    models.untaught(size=size).save("a.pfemodel")
    with pytest.raises(ValueError, match=r"a\.pfemodel is damaged.* not from 0.1 to 100,000"):
        pfe.load_model("a.pfemodel")


def saved_with(keys, value):
    """Saved work in which this array, or this entry of work.json, is changed."""
    viewer = ViewerModel()
    viewer.add_image(discs())
    save_layer(viewer, segment_layer(viewer, preset="objects", cue="classic"), "good.pfe")
    with zipfile.ZipFile("good.pfe") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    if isinstance(value, np.ndarray):
        np.save(buffer := io.BytesIO(), value)
        members[keys] = buffer.getvalue()
    else:
        entries = facts = json.loads(members["work.json"])
        *way, last = keys.split(".")
        for key in way:
            entries = entries[key]
        entries[last] = value
        members["work.json"] = json.dumps(facts)
    with zipfile.ZipFile("bad.pfe", "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return "bad.pfe"


@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        ("embedding.size", 1e9, "not from 0.1 to 100,000"),
        ("embedding.size", 1e-9, "not from 0.1 to 100,000"),
        ("embedding.calibration.object_size", -1, "object size is inconsistent"),
        ("picture/spacing.npy", np.array([1, 1e6]), "more than 1,000 times"),
        ("picture/spacing.npy", np.array([1e-9, 1e-9]), "pixel size is inconsistent"),
        ("view.selection.full_shape", [48, 10**12], "over 10,000,000"),
        ("view.selection.shape", [10**12, 72], "over 10,000,000"),
    ],
)
def test_saved_work_with_an_impossible_size_is_refused(keys, value, words):
    with pytest.raises(ValueError, match=f"bad.pfe is damaged.*{words}"):
        pfe.load_work(saved_with(keys, value))

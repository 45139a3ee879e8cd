"""Using, saving and passing on a model."""

import io
import json
import pickle
import shutil
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import napari_pfe as pfe
from napari_pfe._cli.main import main
from napari_pfe._cues.learned import model_size
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._settings import Settings
from napari_pfe.metrics import object_f1

import models
import pictures

FIXTURES = Path(__file__).parents[2] / "fixtures"
IMAGE, TRUTH = pictures.nuclei()
CLASSES = np.where(TRUTH > 0, 7, 2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def agreement(labels):
    return np.mean(np.asarray(labels) == CLASSES)


def rewritten(path, name, contents):
    with zipfile.ZipFile(path) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for each, data in (members | {name: contents}).items():
            archive.writestr(each, data)
    return path


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_opens_and_is_saved_as_it_was(version):
    model = pfe.load_model(FIXTURES / f"model_v{version}.pfemodel")
    model.save("again.pfemodel")
    assert pfe.load_model("again.pfemodel") == model
    assert (model.preset, model.classes) == ("classes", {2: "dark", 7: "bright"})
    assert agreement(pfe.segment(IMAGE, model=model)) > 0.95


def test_a_model_of_objects_in_version_1_gives_the_labels_that_it_gave():
    model = pfe.load_model(FIXTURES / "model_v1_objects.pfemodel")
    with np.load(FIXTURES / "model_v1_objects_result.npz") as released:
        labels = pfe.segment(released["image"], model=model)
        assert pfe.metrics.covering(labels, released["labels"]) > 0.999


@pytest.mark.parametrize("settings", [{}, {"exact": True}, {"radius": 2}], ids=str)
def test_classes_keep_their_values_and_the_mask(settings):
    mask = np.indices(TRUTH.shape)[1] >= 32
    labels = pfe.segment(IMAGE, "classes", model=models.thresholding(), mask=mask, **settings)
    assert not labels[~mask].any()
    assert np.mean((labels == CLASSES)[mask]) > 0.95


def test_classes_in_tiles_frames_and_volumes():
    model = models.thresholding()
    whole = pfe.segment(IMAGE, model=model)
    assert np.mean(pfe.segment_tiled(IMAGE, 48, model=model) == whole) > 0.999
    assert agreement(pfe.segment_frames(np.stack([IMAGE] * 2), model=model)[1]) > 0.95
    assert agreement(pfe.segment(np.stack([IMAGE] * 5), model=model, spacing=(3, 1, 1))[2]) > 0.95
    cleaned = pfe.segment_tiled(IMAGE, 48, model=model, min_size=30)
    assert np.unique(cleaned).tolist() == [0, 2]


def test_flattening_is_what_drops_small_islands():
    speckled = pictures.noisy(IMAGE, 0.35, seed=1)
    held = pfe.segment(speckled, model=models.thresholding(), fidelity=1e4)
    flattened = pfe.segment(speckled, model=models.thresholding())
    assert agreement(flattened) > agreement(held)
    assert ndimage.label(flattened == 7)[1] < ndimage.label(held == 7)[1] / 2


def test_a_model_takes_its_own_channels_and_refuses_others():
    model = models.thresholding(channel_names=("GFP", "DAPI"), used_channels=(1,))
    stack = np.stack([1 - IMAGE, IMAGE])
    assert agreement(pfe.segment(stack, model=model, channel_axis=0)) > 0.95
    assert agreement(pfe.segment_tiled(stack, 64, model=model, channel_axis=0)) > 0.95
    assert agreement(pfe.segment(IMAGE, model=model)) > 0.95
    with pytest.raises(ValueError, match=r"1 channel \(DAPI\), but is given 3.*use_channels"):
        pfe.segment(np.dstack([IMAGE] * 3), model=model)
    named = {"channel_axis": 0, "channel_names": ["GFP", "DAPI"]}
    with pytest.raises(ValueError, match="taught on the channels DAPI, but is given GFP"):
        pfe.segment(stack, model=model, use_channels="GFP", **named)


def test_a_blank_channel_does_not_move_the_others():
    two = {"channel_names": ("0", "1"), "used_channels": (0, 1), "groups": ((0,), (1,))}
    stack = np.stack([0 * IMAGE, IMAGE])
    assert (pfe.segment(stack, model=models.thresholding(**two), channel_axis=0) == 2).all()
    assert (pfe.segment(0 * stack, model=models.thresholding(**two), channel_axis=0) == 2).all()


@pytest.mark.parametrize(
    ("preset", "keywords", "message"),
    [
        ("classes", {}, "needs a model"),
        ("membranes", {"model": models.untaught()}, 'taught for the preset "objects"'),
        ("objects", {"model": models.untaught(), "cue": "classic"}, "Leave out the model"),
        ("objects", {"model": "cells.pfemodel"}, "load_model"),
        ("classes", {"model": models.thresholding(), "k": 3}, "k does not apply"),
    ],
)
def test_settings_that_do_not_suit_a_model_are_refused(preset, keywords, message):
    with pytest.raises(ValueError, match=message):
        pfe.segment(IMAGE, preset, **keywords)


def test_a_model_comes_back_whole_from_its_file_and_from_a_clusters_wire():
    model = models.untaught(pixel_size=0.5)
    labels = pfe.segment(IMAGE, model=model)
    assert object_f1(labels, TRUTH) == 1
    model.save("m.pfemodel")
    assert Path("m.pfemodel").stat().st_size < 2.5e6
    for copy in (pfe.load_model("m.pfemodel"), pickle.loads(pickle.dumps(model))):
        assert copy == model and copy.object_size == 8
        assert np.array_equal(pfe.segment(IMAGE, model=copy), labels)


@given(st.integers(2, 10**6), st.integers(1, 255), st.booleans())
def test_a_damaged_file_is_named_or_else_unharmed(place, change, is_cut):
    data = bytearray((FIXTURES / "model_v1.pfemodel").read_bytes())
    place = 2 + place % (len(data) - 2)
    data[place] ^= change
    Path("m.pfemodel").write_bytes(data[:place] if is_cut else data)
    try:
        model = pfe.load_model("m.pfemodel")
    except ValueError as error:
        assert "m.pfemodel" in str(error)
    else:
        assert model == pfe.load_model(FIXTURES / "model_v1.pfemodel")


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("member", "contents", "message"),
    [
        ("model.json", json.dumps({"format": "napari-pfe model", "version": 3}), "newer"),
        ("model.json", json.dumps({"format": "other"}), "not a model"),
        ("head.bias.npy", npy(np.array([{}] * 8, object)), "damaged"),
        ("head.bias.npy", npy(np.ones(8, "f2")), "damaged.*checksum"),
        ("head.bias.npy", npy(np.ones(9, "f2")), "damaged.*shape"),
    ],
    ids=range(5),
)
def test_newer_foreign_and_altered_files_say_so(member, contents, message):
    models.thresholding().save("m.pfemodel")
    with pytest.raises(ValueError, match=message):
        pfe.load_model(rewritten("m.pfemodel", member, contents))


@pytest.mark.parametrize("name", ["work_v1.pfe", "recipe_v1.toml"])
def test_our_other_files_are_no_models(name):
    with pytest.raises(ValueError, match="not a model"):
        pfe.load_model(FIXTURES / name)


def test_a_recipe_moves_with_its_model_and_notices_a_change():
    Path("project/recipes").mkdir(parents=True)
    model = models.thresholding()
    model.save("project/m.pfemodel")
    Recipe(Settings(preset="classes", model=model)).save(Path("project/recipes/r.toml"))
    assert 'model = "../m.pfemodel"' in Path("project/recipes/r.toml").read_text()
    shutil.move("project", "moved")
    assert pfe.load_recipe("moved/recipes/r.toml") == {"preset": "classes", "model": model}
    models.thresholding(size=12.0).save("moved/m.pfemodel")
    with pytest.raises(ValueError, match="has changed"):
        pfe.load_recipe("moved/recipes/r.toml")
    Path("moved/m.pfemodel").unlink()
    with pytest.raises(ValueError, match=r"m\.pfemodel is missing"):
        pfe.load_recipe("moved/recipes/r.toml")


def test_an_unsaved_model_is_saved_beside_its_recipe_and_in_saved_work():
    model = models.thresholding()
    recipe = Recipe(Settings(preset="classes", model=model))
    recipe.save(Path("r.toml"))
    assert pfe.load_recipe("r.toml")["model"] == model
    exec(recipe.python(), script := {"image": IMAGE})
    assert agreement(script["labels"]) > 0.95
    pfe.save_work("w.pfe", script["labels"], embedding=pfe.embed(IMAGE, model=model))
    assert pfe.load_work("w.pfe").model == model


def test_a_batch_names_the_classes_and_does_not_resume_with_another_model(capsys):
    for folder, array in (("in", IMAGE.astype("f4")), ("truth", CLASSES.astype("u1"))):
        Path(folder).mkdir()
        tifffile.imwrite(f"{folder}/a.tif", array)
    words = ["segment", "in", "--out", "out", "--model", "m.pfemodel"]
    models.thresholding().save("m.pfemodel")
    assert main(words) == 0
    fraction = pd.read_csv("out/summary.csv").fraction_bright[0]
    assert fraction == pytest.approx(np.mean(tifffile.imread("out/a_labels.tif") == 7), abs=1e-4)
    assert main(words) == 0
    assert "1 already done" in capsys.readouterr().out
    assert main(["evaluate", "in", "truth", "--model", "m.pfemodel"]) == 0
    assert pd.read_csv("evaluation/images.csv").covering[0] > 0.9
    models.thresholding(size=12.0).save("m.pfemodel")
    assert main(words) == 1
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.parametrize("zoom", [0.5, 2, 3])
def test_a_model_follows_an_image_at_another_magnification(zoom):
    embedding = pfe.embed(ndimage.zoom(IMAGE, zoom, order=1), model=models.untaught())
    assert embedding.object_size == pytest.approx(16 * zoom, rel=0.15)
    assert object_f1(pfe.hierarchy(embedding).cut(), ndimage.zoom(TRUTH, zoom, order=0)) == 1


@pytest.mark.parametrize(
    ("sureness", "wanted"),
    [
        ({10: 0.6, 14: 0.7, 20: 0.8, 28: 0.75, 40: 0.9}, 20),
        ({10: 0.8, 14: 0.805, 20: 0.9}, 10),  # hardly surer
        ({10: 0.01, 14: 0.05, 20: 0.9}, 10),  # surer, but of nothing
    ],
)
def test_a_remembered_size_is_raised_while_the_network_gets_surer(sureness, wanted, monkeypatch):
    monkeypatch.setattr(model_size, "sureness", sureness.get)
    search = SimpleNamespace(view=round, extent=1000)
    assert model_size._raised(10, search) == pytest.approx(wanted)


@pytest.mark.parametrize(("seen_from_afar", "wanted"), [(17, 13), (21, 28)])
def test_a_remembered_size_yields_to_a_surer_view_only_if_objects_measure_small(
    seen_from_afar, wanted, monkeypatch
):
    monkeypatch.setattr(model_size, "sureness", lambda size: {13: 0.9, 28: 0.78}.get(size, 0.5))
    monkeypatch.setattr(model_size, "_shows_nothing", lambda search: False)
    search = SimpleNamespace(
        view=round,
        extent=1000,
        measured=lambda size: seen_from_afar,
        ranked=lambda merit: [13],
        refined=lambda size: size,
    )
    assert model_size.size_for_model(search, remembered=28) == wanted


def test_a_spacing_in_another_unit_gives_no_wrong_scale():
    image, truth = pictures.nuclei()
    nanometres = (500, 500)
    objects = models.untaught(pixel_size=0.5)
    assert pfe.metrics.object_f1(pfe.segment(image, model=objects, spacing=nanometres), truth) == 1
    classes = models.thresholding(pixel_size=0.5)
    with pytest.raises(ValueError, match=r"pixels of 0\.5.*pixels of 500.*same unit"):
        pfe.segment(image, model=classes, spacing=nanometres)
    in_nanometres = pfe.segment(image, model=classes, spacing=nanometres, object_size=5000)
    assert np.array_equal(in_nanometres, pfe.segment(image, model=classes, spacing=(0.5, 0.5)))

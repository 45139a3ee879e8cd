import dask.array as da
import numpy as np
import pytest

import napari_pfe as pfe
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._settings import Settings

import pictures

CLASSIC = {"preset": "objects", "cue": "classic", "object_size": 16}
NUCLEI = pictures.nuclei()[0]
STACK = np.stack([pictures.cells(NUCLEI.shape)[0], NUCLEI, pictures.nuclei(seed=1)[0]])
NAMED = {"channel_axis": 0, "channel_names": ["walls", "DAPI", "488"]}
ENTRANCES = {
    "whole": pfe.segment,
    "frames": lambda image, **given: pfe.segment_frames(np.stack([image] * 2), **given)[1],
    "tiles": lambda image, **given: pfe.segment_tiled(image, 64, **given),
    "lazy tiles": lambda image, **given: np.asarray(
        pfe.segment_tiled(da.from_array(image, 50), 64, **given)
    ),
}
entrances = pytest.mark.parametrize("run", ENTRANCES.values(), ids=ENTRANCES)


def mixed_sizes():
    """Discs 8, 16 and 30 across, with seams through them, and one that the border cuts."""
    rows, columns = np.indices((128, 160))
    discs = [(30, 64, 4), (64, 30, 8), (64, 110, 15), (3, 120, 8), (100, 64, 8), (20, 120, 8)]
    truth = np.zeros(rows.shape, np.int32)
    for number, (row, column, radius) in enumerate(discs, 1):
        truth[np.hypot(rows - row, columns - column) < radius] = number
    return pictures.noisy((truth > 0) * 1.0, 0.03), truth


@entrances
def test_only_the_chosen_channel_is_segmented(run):
    alone = run(NUCLEI, **CLASSIC)
    np.testing.assert_array_equal(run(STACK, **CLASSIC, **NAMED, use_channels=["DAPI"]), alone)
    assert not np.array_equal(run(STACK, **CLASSIC, **NAMED), alone)


def test_channels_go_by_index_or_name_in_any_order():
    expected = pfe.embed(STACK[1:], channel_axis=0).channels
    for chosen in ([1, 2], [488, "DAPI"]):
        found = pfe.embed(STACK, **NAMED, use_channels=chosen).channels
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"use_channels": ["GFP"]}, r"'GFP'.*1 \(DAPI\)"),
        ({"use_channels": [3]}, "channel 3"),
        ({"use_channels": []}, "use_channels must be"),
        ({"use_channels": [True]}, "use_channels must be"),
        ({"grow_channel": "GFP"}, "grow_channel asks"),
        ({"grow_stain": "membrane"}, "Give that channel"),
        ({"min_size": 5, "max_size": 4}, "Swap"),
    ],
)
def test_bad_choices_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        pfe.segment(STACK, **NAMED, **given)


@entrances
def test_clean_up_judges_whole_objects_in_the_spacings_units(run):
    image, truth = mixed_sizes()
    given = {**CLASSIC, "object_size": 8, "spacing": (0.5, 0.5)}
    before = run(image, **given)
    after = run(image, **given, min_size=5.5, max_size=12, exclude_border=True)
    assert set(truth[before > 0]) >= {1, 2, 3, 4, 5, 6}
    assert set(truth[after > 0]) - {0} == {2, 5, 6}
    np.testing.assert_array_equal(after[after > 0], before[after > 0])


@entrances
def test_a_cell_does_not_take_in_a_nucleus_that_was_removed(run):
    image, _ = mixed_sizes()
    nuclei = run(image, **CLASSIC)
    cells = run(image, **CLASSIC, grow_distance=9, exclude_border=True)
    assert cells[20, 120] == cells[34, 120] == nuclei[20, 120] > 0
    assert not cells[nuclei == nuclei[3, 120]].any()


def test_a_recipe_holds_all_of_it(tmp_path):
    settings = Settings(
        "objects", use_channels=("β 🔬", 2), min_size=3, exclude_border=True, grow_channel="GFP"
    )
    recipe = Recipe(settings, link=True, class_names=("tumour", 'str"oma'))
    recipe.save(tmp_path / "all.toml")
    assert Recipe.load(tmp_path / "all.toml") == recipe
    assert Settings(**pfe.load_recipe(tmp_path / "all.toml")) == settings

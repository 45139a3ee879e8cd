"""Classes, spots, nested objects and painted cells in a result: edits, undo and saved work."""

import json
from dataclasses import replace

import numpy as np
import pytest
from stained import CENTRES, FOCI, FOCI_COUNTS, IMAGE, IS_POSITIVE, LABELS, MARKER, NAMES, POSITIVE

import napari_pfe as pfe
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._io.saved_work.work import Work, write_work
from napari_pfe._result import derived, edits
from napari_pfe._result.answers import classes, nested
from napari_pfe._result.answers.distribution import otsu_threshold, statistics_of
from napari_pfe._result.choices.measuring import Measuring
from napari_pfe._result.live_table import LiveTable
from napari_pfe._result.parts.lengths import PixelSize
from napari_pfe._result.parts.provenance import Provenance
from napari_pfe._result.parts.result_source import FixedSource
from napari_pfe._result.renewal import renew
from napari_pfe._result.result import Result
from napari_pfe._result.table import summary_rows, whole_table
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings

SPOTS = {"foci": {"preset": "spots", "use_channels": ["H2AX"]}}


def stained(settings=None, **entries):
    frames = {(): Source.of(IMAGE, 0, channel_names=NAMES)}
    source = FixedSource(name="well", pixel_size=PixelSize.unknown(2), frames=frames)
    measuring = Measuring.from_entries(entries)
    result = Result.of(
        LABELS.copy(), "YX", source, measuring=measuring, run_settings=settings or Settings()
    )
    result.objects.keep_baseline()
    renew(result)
    return result


def column(result, name):
    renew(result)
    return whole_table(result)[name].tolist()


def reopened(result, folder):
    write_work(folder / "w.pfe", Work(result, None, None, _view={"name": "x"}))
    return pfe.load_work(folder / "w.pfe")._result


def renumber(result):
    """As another cut does."""
    labels = np.where(result.objects.labels > 0, 13 - result.objects.labels, 0)
    result.do(edits.accept(result, edits.propose(result, (), labels.astype(np.int32))))


def test_the_summary_has_shares_by_class_means_of_counts_and_the_background():
    result = stained(children=SPOTS, classes=POSITIVE, background="auto")
    table = whole_table(result)
    assert table["mean_marker"] == pytest.approx(MARKER, abs=1)
    (row,) = summary_rows(result, (), table)
    assert (row["count"], row["count_positive"], row["percent_positive"]) == (12, 4, 100 / 3)
    assert (row["mean_foci_count"], row["background_marker"]) == (1.5, 100)
    assert row["median_mean_marker"] == pytest.approx(np.median(MARKER), abs=1)


def test_a_class_by_hand_outlasts_rules_new_ids_renaming_and_saving(tmp_path):
    result = stained(classes=POSITIVE)
    result.do(classes.give(result, (), tuple(CENTRES[0].tolist()), "positive"))
    result.do(classes.choose(result, result.measuring.with_range("positive", "area", (1e6, None))))
    result.do(classes.rename(result, "positive", "=A1"))
    renumber(result)
    again = replace(reopened(result, tmp_path), source=result.source)
    assert column(again, "class") == [""] * 11 + ["=A1"]
    for _ in range(4):
        result.history.undo()
    assert column(result, "class") == np.where(IS_POSITIVE, "positive", "").tolist()


def test_a_rule_on_a_size_keeps_its_objects_when_the_pixel_size_changes():
    result = stained(classes={"large": {"area": (400, 600)}})
    result.measuring = result.current_measuring
    result.source = replace(result.source, pixel_size=PixelSize(steps=(0.1, 0.1), unit=None))
    assert set(column(result, "class")) == {"large"}
    assert result.current_measuring.ranges["large"]["area"] == (4, 6)


def test_edited_spots_outlast_the_slider_and_open_without_their_image(tmp_path):
    result = stained(children=SPOTS)
    found = result.sets["nested foci"].points[()]
    kept = found[LABELS[tuple(found.round().astype(int).T)] != 4]
    result.do(nested.edit_points(result, "foci", {(): np.vstack([kept, CENTRES[0]])}))
    step = replace(result.measuring.children["foci"], sensitivity=0.4, size=3.0)
    result.do(classes.choose(result, result.measuring.with_steps({"foci": step})))
    expected = [1, 1, 2, 0, *FOCI_COUNTS[4:]]
    assert column(result, "foci_count") == expected
    again = reopened(result, tmp_path)
    assert column(again, "foci_count") == expected and not nested.problems(again)
    assert column(replace(again, source=result.source), "foci_count") == expected
    result.history.undo()
    result.history.undo()
    assert column(result, "foci_count") == FOCI_COUNTS.tolist()


def test_spots_that_cannot_be_found_are_no_count_of_zero():
    result = stained(children={"foci": {"preset": "spots", "use_channels": ["Cy5"]}})
    table = LiveTable(result)
    table.update(())
    assert np.isnan(table.columns["foci_count"]).all()
    with pytest.raises(ValueError, match=r"Cannot find foci.*'Cy5'"):
        nested.check_found(result)


def test_spots_in_the_cytoplasm_count_for_the_cell():
    points = [CENTRES[0], CENTRES[0] + (15, 0), CENTRES[1] + (0, 15), (0, 0)]
    table = pfe.measure(LABELS, cells=pfe.grow(LABELS, 4), children={"foci": points})
    assert table["foci_count"][:3].tolist() == [1, 0, 0]
    assert table["cell_foci_count"][:3].tolist() == [2, 1, 0]


def test_the_parts_of_a_class_are_objects_that_follow_its_edits():
    result = Result.of(
        np.where(LABELS > 0, 2, 1).astype(np.int32),
        "YX",
        provenance=Provenance(by_scribbles=True),
        class_names={1: "matrix", 2: "precipitate"},
        measuring=Measuring.from_entries({"children": {"grains": {"of_class": "precipitate"}}}),
    )
    assert column(result, "grains_count") == [0, 12]
    result.do(edits.paint(result, np.s_[24, 24:72], 2))
    assert column(result, "grains_count") == [0, 11]
    assert whole_table(result, "nested grains")["pixels"].min() == np.count_nonzero(LABELS == 1)


def test_paint_on_a_cell_follows_its_nucleus_through_new_ids_deletion_and_saving(tmp_path):
    result = stained(Settings(grow_distance=3))
    result.provenance = Provenance(settings=result.run_settings)
    cells = result.sets["cells"].labels
    plain = column(result, "cell_area")[0]
    cells[:4, :5] = 1
    cells[24, 10:12] = 0  # one pixel of the ring and one more, then one of the nucleus
    cells[24, 24] = 0
    result.do(derived.repaint(result, [("cells", ())]))
    assert column(result, "cell_area")[:2] == [plain + 18, plain] and cells[24, 24] == 1
    renumber(result)
    assert column(reopened(result, tmp_path), "cell_area")[-2:] == [plain, plain + 18]
    result.do(edits.paint(result, LABELS == 1, 0))
    assert set(column(result, "cell_area")) == {plain} and not cells[0, 0]
    for areas in ({plain, plain + 18}, {plain, plain + 18}, {plain}):
        result.history.undo()
        assert set(column(result, "cell_area")) == areas


def test_a_recipe_holds_steps_ranges_in_their_order_and_a_classifier(tmp_path):
    table = pfe.measure(LABELS, IMAGE, channel_axis=0, channel_names=NAMES)
    entries = {
        "children": SPOTS | {"rings 2": {"preset": "objects", "object_size": 4.0}},
        "classes": {"z é": {"area": (None, 5)}, "a.b": {"area": (1, 2), "mean_DAPI": (3, None)}},
        "classifier": pfe.teach_classifier(table, {1: "dim", 2: "bright"}),
        "remove_classes": ["z é"],
        "background": [1, 2, 3],
    }
    recipe = Recipe.from_entries(entries)
    recipe.save(tmp_path / "r.toml")
    again = Recipe.load(tmp_path / "r.toml").measuring
    assert again.identity() == recipe.measuring.identity()
    assert again.class_names == ["z é", "a.b", "dim", "bright"]
    next(tmp_path.glob("r-classifier-*.json")).unlink()
    with pytest.raises(ValueError, match=r"classifier .* is missing"):
        Recipe.load(tmp_path / "r.toml")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('[children."../x"]\npreset = "spots"', "'../x' goes into columns and file names"),
        ('[children.foci]\npreset = "spots"\nsise = 2', "children.foci: unknown key 'sise'"),
        ("[children.foci]\nsize = 2", "children.foci: it needs a preset"),
        ('[children.a]\npreset = "objects"\ngrow_distance = 2', "unknown key 'grow_distance'"),
        ('[children.a]\npreset = "spots"\n[parents.A]\npreset = "objects"', "Two sets"),
        ('[parents.a]\npreset = "spots"', "cannot be spots"),
        ('[[children]]\npreset = "spots"', r"beneath \[children\]"),
        ("[classes]\nempty = {}", "'empty' has no ranges"),
        ('remove_classes = ["debris"]', "no class 'debris'"),
        ("classifier = 3", "path in quotes"),
        ('background = "some"', "background must be"),
    ],
)
def test_a_faulty_recipe_names_its_fault(tmp_path, lines, message):
    (tmp_path / "r.toml").write_text(f"version = 3\n{lines}")
    with pytest.raises(ValueError, match=message):
        Recipe.load(tmp_path / "r.toml")


def test_the_first_threshold_lies_between_two_groups_and_percentiles_skip_nan():
    assert otsu_threshold(np.array([1, 2, 3, 3, 11, 12, np.nan])) == 7
    found = statistics_of(np.append(np.arange(11.0), np.nan))
    assert found == {"n": 11, "mean": 5, "D10": 1, "D50": 5, "D90": 9}


def test_geojson_has_numbers_and_classes_as_qupath_reads_them(tmp_path):
    table = pfe.measure(LABELS, IMAGE, channel_axis=0, channel_names=NAMES, children={"f": FOCI})
    table |= {"class": pfe.classify(table, POSITIVE), "unknown": np.full(12, np.nan)}
    pfe.save_outlines(tmp_path / "a.geojson", LABELS, table={k: v[::-1] for k, v in table.items()})
    text = (tmp_path / "a.geojson").read_text()
    found = [each["properties"] for each in json.loads(text)["features"]]
    assert [each["measurements"]["f_count"] for each in found] == FOCI_COUNTS.tolist()
    assert ["classification" in each for each in found] == IS_POSITIVE.tolist()
    assert found[1]["classification"] == {"name": "positive"}
    assert "NaN" not in text and "false" not in text

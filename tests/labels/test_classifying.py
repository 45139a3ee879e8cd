import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import napari_pfe as pfe

FIXTURE = Path(__file__).parents[1] / "fixtures" / "classifier_v1.json"
TABLE = {
    "label": np.array([1, 2, 3, 4]),
    "area": np.array([10, 50, 90, 90]),
    "mean_1": np.array([40, 39, 80, np.nan]),
}


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_the_first_class_whose_ranges_all_hold_wins(kind):
    rules = {"=1+1": {"mean_1": (40, None), "area": [None, 10]}, "007": {"mean_1": (40, 80)}}
    assert pfe.classify(kind(TABLE), rules).tolist() == ["=1+1", "", "007", ""]


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"big": {"area * 2": (1, None)}}, r"no column 'area \* 2'"),
        ({"big": {}}, "'big' has no ranges"),
        ({"big": {"area": (5, 1)}}, "'big' has the range"),
        ({"big": {"area": 5}}, "'big' has the range"),
        ({"": {"area": (1, 5)}}, "name"),
    ],
)
def test_bad_rules_are_named(rules, message):
    with pytest.raises(ValueError, match=message):
        pfe.classify(TABLE, rules)


def population(names, seed):
    """Each class is high in a column of its own, and the columns have unlike scales."""
    truth = np.tile(names, 60)
    random = np.random.default_rng(seed)
    table = {"label": np.arange(len(truth)) + 1, "centroid_x": np.arange(len(truth))}
    for power, name in enumerate(names):
        table[f"mean_{power}"] = random.normal(6 * (truth == name)) * 1000.0**power
    return table | {"ratio_0": np.full(len(truth), np.nan), "solidity": np.ones(len(truth))}, truth


@pytest.mark.parametrize("names", [["µ", "1"], ["c", "a", "b"]])
def test_a_taught_classifier_is_saved_and_works_on_another_table(names, tmp_path):
    table, truth = population(names, seed=0)
    taught = pfe.teach_classifier(pd.DataFrame(table), dict(enumerate(truth[:12], 1)))
    taught.save(tmp_path / "types.json")
    loaded = pfe.load_classifier(tmp_path / "types.json")
    other, truth = population(names, seed=1)
    assert (pfe.classify(other, loaded) == truth).mean() > 0.97
    assert loaded.classes == tuple(names)
    assert not {"label", "centroid_x"} & set(loaded.columns)
    assert pfe.classify({name: [] for name in other}, loaded).shape == (0,)
    with pytest.raises(ValueError, match="no column 'mean_0'"):
        pfe.classify(TABLE, loaded)


def test_examples_in_a_series_name_their_frame():
    table = {"frame": [0, 0, 1, 1], "label": [1, 2, 1, 2], "area": [10, 90, 80, 12]}
    taught = pfe.teach_classifier(table, {(0, 1): "small", (1, 1): "large"})
    assert pfe.classify(table, taught).tolist() == ["small", "large", "large", "small"]
    with pytest.raises(ValueError, match="matches 2 rows"):
        pfe.teach_classifier(table, {1: "small", 2: "large"})


@pytest.mark.parametrize(
    ("examples", "message"),
    [({1: "a", 2: "a"}, r"\['a'\]"), ({1: "a", 9: "b"}, "example 9"), ({1: "a", 2: ""}, "of 2")],
)
def test_bad_examples_are_named(examples, message):
    with pytest.raises(ValueError, match=message):
        pfe.teach_classifier(TABLE, examples)


def test_version_1_opens():
    names = pfe.classify({"area": [59, 61, np.nan]}, pfe.load_classifier(FIXTURE))
    assert names.tolist() == ["small", "large", ""]


@pytest.mark.parametrize(
    "damage",
    [{"version": 2}, {"format": 1}, {"weights": [1]}, {"spreads": [0]}, {"class_names": 3}],
)
def test_a_damaged_file_is_refused(damage, tmp_path):
    path = tmp_path / "damaged.json"
    path.write_text(json.dumps(json.loads(FIXTURE.read_text("utf-8")) | damage), "utf-8")
    with pytest.raises(ValueError, match="cannot be read as a classifier"):
        pfe.load_classifier(path)

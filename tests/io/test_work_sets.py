"""Further sets of objects, and columns, in saved work."""

from pathlib import Path

import numpy as np

import napari_pfe as pfe
from napari_pfe._io.saved_work.work import Work, write_work
from napari_pfe._result import edits
from napari_pfe._result.parts.object_sets import LabelSet, PointSet
from napari_pfe._result.result import MAIN, Result


def reopened(result):
    write_work(Path("w.pfe"), Work(result, None, None, _view={"name": "x"}))
    return pfe.load_work("w.pfe")._result


def test_points_labels_parents_and_columns_come_back():
    labels = np.arange(3 * 4 * 5, dtype=np.int32).reshape(3, 4, 5)
    result = Result.of(labels, "TYX")
    result.sets["../foci"] = PointSet(parent=MAIN, points={(2,): np.array([[1.5, 2], [0, 0.25]])})
    result.sets["none"] = PointSet()
    result.sets["wells"] = LabelSet(axes=result.axes, labels=labels // 7)
    result.objects.parent = "wells"
    result.do(edits.set_column(result.objects, "class", (1,), [21, 25], "CD3+ é"))
    result.do(edits.set_column(result.sets["wells"], "dose", (0,), [2], 0.5))

    again = reopened(result)
    assert list(again.sets) == [MAIN, "../foci", "none", "wells"]
    assert [each.parent for each in again.sets.values()] == ["wells", MAIN, None, None]
    assert again.sets["../foci"].points[2,].tolist() == [[1.5, 2], [0, 0.25]]
    assert np.array_equal(again.sets["wells"].labels, labels // 7)
    classes = again.objects.columns["class"]
    assert classes.values((1,), np.array([21, 22, 25])).tolist() == ["CD3+ é", "", "CD3+ é"]
    assert classes.values((0,), np.array([21])).tolist() == [""]
    assert again.sets["wells"].columns["dose"].values((0,), np.array([1, 2])).tolist() == [0, 0.5]

"""The confidence in objects, in a script and in a result's table."""

import numpy as np
import pytest

import napari_pfe as pfe

import pictures
from scenes import FADING, NUCLEI, TRUTH, centre

WALLS, CELLS = pictures.cells()


@pytest.fixture(scope="module")
def walled():
    return pfe.hierarchy(pfe.embed(WALLS, "membranes", cue="classic"))


def test_a_merged_pair_and_the_halves_of_a_cut_cell_are_the_least_sure(walled):
    labels = walled.cut()
    assert np.nanmin(walled.confidence(labels)) > 0.5
    merged = pfe.editing.merge(labels, [(12, 12), (12, 36)])
    assert np.flatnonzero(walled.confidence(merged) < 0.5).tolist() == [merged[12, 12]]
    is_lower = (labels == labels[60, 60]) & (np.indices(labels.shape)[0] > 60)
    cut = np.where(is_lower, 99, labels)
    assert set(np.flatnonzero(walled.confidence(cut) < 0.5)) == {labels[60, 60], 99}


def test_it_is_indexed_by_label_whatever_the_ids(walled):
    labels = walled.cut()
    plain = walled.confidence(labels)
    tripled = walled.confidence((3 * labels).astype(np.uint16))
    assert np.array_equal(tripled[::3], plain, equal_nan=True)
    assert np.isnan([plain[0], *tripled[1::3]]).all()
    assert np.isnan(walled.confidence(0 * labels)).tolist() == [True]


@pytest.mark.parametrize("cue", ["classic", "learned"])
def test_an_object_on_empty_ground_is_doubtful(cue):
    tree = pfe.hierarchy(pfe.embed(NUCLEI, "objects", cue=cue, object_size=16))
    labels = tree.cut()
    assert not TRUTH[60:68, 60:68].any()
    labels[60:68, 60:68] = 50
    assert np.flatnonzero(tree.confidence(labels) < 0.5).tolist() == [50]


def test_faint_objects_are_less_sure_than_bright_ones():
    tree = pfe.hierarchy(pfe.embed(FADING, "objects", cue="classic"), sensitivity=0.9)
    labels = tree.cut()
    found = [labels[centre(number)] for number in range(1, 21) if labels[centre(number)]]
    confidence = tree.confidence(labels)[found]
    assert len(found) > 10 and confidence[-2:].max() < np.median(confidence[:8])


def test_a_saved_hierarchy_gives_the_same(walled, tmp_path):
    labels = walled.cut(0.3)
    pfe.save_work(tmp_path / "w.pfe", labels, hierarchy=walled)
    saved = pfe.load_work(tmp_path / "w.pfe").hierarchy
    assert np.array_equal(saved.confidence(labels), walled.confidence(labels), equal_nan=True)


@pytest.mark.parametrize(
    ("labels", "error", "words"),
    [
        (CELLS[1:], ValueError, "same image"),
        (CELLS / 2, TypeError, "integers"),
        (-CELLS, ValueError, "Number the objects"),
        (CELLS.astype(np.int64) << 40, ValueError, "Number the objects"),
    ],
)
def test_labels_that_do_not_fit_are_refused(walled, labels, error, words):
    with pytest.raises(error, match=words):
        walled.confidence(labels)

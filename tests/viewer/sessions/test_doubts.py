"""The confidence column, and the doubtful places with their mends."""

import numpy as np

import napari_pfe as pfe
from napari_pfe._result.review import Review
from napari_pfe._runtime.progress import silent
from napari_pfe._viewer.sessions.session import known_session
from napari_pfe.viewer import link_layer, lock, relabel_layer, release, save_layer, segment_layer

import pictures
from scenes import FADING, add_movie, centre, exported, find_nuclei, reopened


def test_the_column_is_that_of_a_script_and_trusts_corrections(model, tmp_path):
    model.add_image(FADING)
    labels = find_nuclei(model)
    tree = pfe.hierarchy(pfe.embed(FADING, "objects", cue="classic"))
    before = exported(model, labels, tmp_path).set_index("label").confidence
    np.testing.assert_allclose(before, tree.confidence(labels.data)[before.index])
    lock(model, labels, centre(3))
    after = exported(model, labels, tmp_path).set_index("label").confidence
    assert after[after != before].to_dict() == {labels.data[centre(3)]: 1}


def test_a_series_keeps_its_confidence_in_saved_work(model, tmp_path):
    add_movie(model)
    labels = find_nuclei(model, all_frames=True)
    table = exported(model, labels, tmp_path)
    assert len(table) == 60 and table.confidence.between(0.5, 1).all()
    save_layer(model, labels, tmp_path / "w.pfe")
    assert exported(model, reopened(model, tmp_path / "w.pfe"), tmp_path).equals(table)


def next_place(review):
    return review.next_of(review.search()(silent))


def same_objects(first, second):
    return pfe.metrics.object_f1(first, second) == 1


def test_the_mends_undo_a_merge_and_a_cut_unless_the_user_made_them(model):
    model.add_image(pictures.cells()[0])
    labels = segment_layer(model, preset="membranes", cue="classic")
    start = labels.data.copy()
    review = Review(known_session(labels).result)
    assert next_place(review) is None
    labels.fill((12, 36), start[12, 12])
    labels.data_setitem(np.nonzero((start == start[60, 60]) & (np.arange(144) > 60)), 99)
    assert next_place(review) is None
    release(model, labels)
    offered = {}
    for _ in range(3):  # the first comes again
        place, mended, n_left = next_place(review)
        offered[place.doubt.mend] = mended
        assert n_left == 2
    assert same_objects(offered["split"][:40], start[:40])
    assert same_objects(offered["merge"][40:], start[40:])
    review.skip(place)
    other, _, n_left = next_place(review)
    assert n_left == 1 and other.doubt.mend != place.doubt.mend


def test_a_near_miss_is_offered_but_not_what_clean_up_would_remove(model):
    model.add_image(FADING)
    labels = find_nuclei(model)
    result = known_session(labels).result
    (uncertainty,) = (each.means["uncertainty"] for each in result.evidence.values())
    faintest = uncertainty[uncertainty < 0.5].max()
    whole = labels.data.copy()
    relabel_layer(model, labels, sensitivity=faintest * 0.999)
    review = Review(result)
    place, mended, _ = next_place(review)
    assert not same_objects(labels.data, whole)
    assert place.doubt.mend == "add" and same_objects(mended, whole)
    relabel_layer(model, labels, min_size=30)
    assert next_place(review) is None


def test_the_neighbouring_frames_suggest_a_split_and_a_merge(model):
    truth = pictures.balls((60, 120), [(20, 20), (20, 34), (45, 70), (20, 100)], 16)[1]
    series = np.stack([truth] * 6)
    series[1][truth == 2] = 1
    series[4][(truth == 3) & (np.arange(120) > 70)] = 9
    labels = model.add_labels(series, axis_labels=("t", "y", "x"), scale=(1, 0.5, 0.5))
    link_layer(model, labels)
    review = Review(known_session(labels).result)
    for frame, mend in ((1, "split"), (4, "merge")):
        place, mended, _ = next_place(review)
        assert (place.frame, place.doubt.mend) == ((frame,), mend)
        assert same_objects(mended, truth) and not same_objects(series[frame], truth)

import numpy as np
import pytest

import napari_pfe as pfe

import pictures


def movie(*frames, shape=(60, 100)):
    """Each frame lists its discs as (row, column, diameter)."""
    labels = np.zeros((len(frames), *shape), int)
    rows, columns = np.indices(shape)
    for frame, discs in zip(labels, frames, strict=True):
        for number, (row, column, diameter) in enumerate(discs, 1):
            frame[np.hypot(rows - row, columns - column) < diameter / 2] = number
    return labels


def lineage(linked):
    return np.column_stack(list(linked.tracks.values())).tolist()


@pytest.mark.parametrize(("shape", "spacing"), [((96, 96), None), ((16, 64, 64), (4, 1, 1))])
def test_jittering_objects_keep_their_ids_however_they_are_numbered(shape, spacing):
    random = np.random.default_rng(0)
    steps = np.array(spacing or (1, 1))
    centres = pictures.jittered_grid(shape * steps, 20, 2)
    moved = [(centres + random.uniform(-2, 2, centres.shape)) / steps for _ in range(4)]
    truth = np.stack([pictures.balls(shape, each, 14, spacing)[1] for each in moved])
    shuffled = [np.r_[0, 7 * random.permutation(len(centres)) + 1][frame] for frame in truth]
    linked = pfe.link(shuffled, spacing)
    assert pictures.same_partition(linked.labels, truth)
    assert not linked.tracks["parent"].any()


def test_a_division_ends_the_mothers_track_and_names_her_as_parent():
    other = (30, 80, 16)
    daughters = [(30, 21, 12), (30, 40, 12), other]
    linked = pfe.link(movie([(30, 30, 16), other], [other, (31, 30, 16)], daughters, daughters))
    assert lineage(linked) == [[1, 0, 1, 0], [2, 0, 3, 0], [3, 2, 3, 1], [4, 2, 3, 1]]
    assert linked.labels[3, 30, [21, 40, 80]].tolist() == [3, 4, 2]


@pytest.mark.parametrize(("gap", "tracks"), [(1, 1), (2, 1), (3, 2)])
def test_short_gaps_are_closed(gap, tracks):
    linked = pfe.link(movie([(30, 30, 16)], *[[]] * gap, [(32, 33, 16)]))
    assert len(linked.tracks["track"]) == tracks


def test_a_newcomer_beside_a_resting_object_is_no_daughter():
    linked = pfe.link(movie([(30, 30, 16)], [(30, 30, 16), (30, 48, 16)]))
    assert lineage(linked) == [[1, 0, 1, 0], [2, 1, 1, 0]]


def test_the_longest_step_is_in_the_spacings_units():
    labels = movie([(30, 20, 10)], [(30, 60, 10)])
    assert pfe.link(labels).labels.max() == 2
    assert pfe.link(labels, (0.5, 0.5), max_distance=21).labels.max() == 1
    assert pfe.link(labels, (0.5, 0.5), max_distance=19).labels.max() == 2


def test_a_short_longest_step_still_allows_gaps_and_growth():
    labels = movie([(30, 30, 16)], [], [(30, 32, 16)], [(30, 32, 22)])
    assert lineage(pfe.link(labels, max_distance=2)) == [[1, 0, 3, 0]]


def test_a_large_object_is_followed_among_specks():
    specks = [(5, column, 3) for column in range(10, 90, 20)]
    linked = pfe.link(movie([(35, 30, 30), *specks], [(35, 42, 30), *specks]))
    assert lineage(linked) == [[track, 0, 1, 0] for track in range(1, 6)]


def test_a_mother_who_is_missing_as_she_divides_is_still_the_parent():
    linked = pfe.link(movie([(30, 30, 16)], [], [(30, 21, 12), (30, 40, 12)]))
    assert lineage(linked) == [[1, 0, 0, 0], [2, 2, 2, 1], [3, 2, 2, 1]]


def test_empty_and_wrong_input():
    assert lineage(pfe.link(np.zeros((2, 5, 5), int))) == []
    with pytest.raises(ValueError, match="no series"):
        pfe.link(np.ones((5, 5), int))
    with pytest.raises(TypeError, match="integers"):
        pfe.link(np.ones((2, 5, 5)))

import numpy as np
import pytest
import tifffile

import napari_pfe as pfe
from napari_pfe._labels.tracking.lineage import lineage_of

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
    names = "track", "first_frame", "last_frame", "parent"
    return np.column_stack([linked.tracks[name] for name in names]).tolist()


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


def scattered(count, shape, seed=0):
    """Centres at least 22 apart, in no order that a shift could repeat."""
    centres = []
    for centre in np.random.default_rng(seed).uniform(
        10, np.subtract(shape, 10), (2000, len(shape))
    ):
        if all(np.linalg.norm(centre - other) > 22 for other in centres):
            centres.append(centre)
    return np.array(centres[:count])


def discs_at(centres, shape):
    return movie(*[[(*centre, 16) for centre in frame] for frame in centres], shape=shape)


@pytest.mark.parametrize("count", [3, 50])
@pytest.mark.parametrize("jump", [(5, 0), (18, 24), (-90, 60)])
def test_tracks_survive_a_jump_of_the_stage(count, jump):
    shifts = np.outer([0, 0, 1, 1], jump)
    jitter = np.random.default_rng(1).uniform(-1.5, 1.5, (4, count, 2))
    labels = discs_at(scattered(count, (240, 240)) + (90, 0) + jitter + shifts[:, None], (350, 310))
    linked = pfe.link(labels)
    assert np.array_equal(linked.labels, labels)
    found = np.column_stack([linked.shifts["shift_y"], linked.shifts["shift_x"]])
    assert np.abs(found - shifts).max() < 2.5


def test_a_jump_may_take_objects_out_of_view_and_come_after_an_empty_frame():
    centres = scattered(70, (240, 240))
    labels = discs_at([centres, [], np.add(centres, (45, -30))], (240, 240))
    linked = pfe.link(labels)
    assert np.array_equal(linked.labels, labels)


def test_a_jump_in_a_volume_is_in_the_spacings_units():
    spacing = np.array([3, 1, 1])
    centres = scattered(12, (45, 90, 90))
    moved = centres, np.add(centres, (9, 25, 0))
    labels = np.stack(
        [pictures.balls((20, 120, 90), each / spacing, 14, spacing)[1] for each in moved]
    )
    linked = pfe.link(labels, spacing)
    assert np.array_equal(linked.labels, labels)
    assert [linked.shifts[f"shift_{axis}"][1] for axis in "zyx"] == pytest.approx([9, 25, 0])


def test_speeds_leave_out_the_fields_shift_unless_it_is_kept():
    centres = scattered(9, (100, 100))
    labels = discs_at([centres + frame * np.array([3, 4]) for frame in range(3)], (120, 120))
    assert pfe.link(labels).tracks["mean_speed"] == pytest.approx([0] * 9, abs=1e-9)
    assert pfe.link(labels, keep_shift=True).tracks["mean_speed"] == pytest.approx([5] * 9)


def row_of_nuclei(count):
    return movie(
        *[[(30, 20 + 17 * place + frame, 16) for place in range(count)] for frame in range(9)]
    )


def doubts(labels):
    return lineage_of([pfe.measure(frame) for frame in labels]).doubts


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("frames", [[3], [3, 4], [2, 4, 6]])
def test_tracks_go_through_a_short_merge(count, frames):
    truth = row_of_nuclei(count)
    labels = truth.copy()
    labels[frames] = truth[frames] > 0
    linked = pfe.link(labels)
    assert lineage(linked) == [[track, 0, 8, 0] for track in range(1, count + 1)]
    assert np.array_equal(linked.labels[-1], truth[-1])
    found = doubts(labels)
    assert [(each.frame, each.mend, each.labels) for each in found] == [
        (frame, "split", [1]) for frame in frames
    ]
    for doubt in found:
        under = truth[doubt.frame][tuple(np.rint(doubt.parts).astype(int).T)]
        assert sorted(under) == list(range(1, count + 1))


def test_the_end_of_a_long_merge_is_no_division():
    labels = row_of_nuclei(2)
    labels[2:7] = labels[2:7] > 0
    assert not pfe.link(labels).tracks["parent"].any()


@pytest.mark.parametrize("cuts", [[34], [30, 38]])
@pytest.mark.parametrize("frames", [[3], [3, 4], [2, 4, 6]])
def test_a_track_goes_through_a_short_cut(cuts, frames):
    labels = movie(*[[(30, 30 + frame, 24)] for frame in range(9)])
    labels[frames] *= 1 + np.digitize(np.arange(100), cuts)
    linked = pfe.link(labels)
    assert lineage(linked)[0] == [1, 0, 8, 0]
    assert not linked.tracks["parent"].any()
    assert [(each.frame, each.mend, each.labels) for each in doubts(labels)] == [
        (frame, "merge", list(range(1, len(cuts) + 2))) for frame in frames
    ]


def test_a_cut_that_lasts_is_a_division():
    labels = movie(*[[(30, 30, 24)]] * 7)
    labels[3:, :, 30:] *= 2
    assert lineage(pfe.link(labels)) == [[1, 0, 2, 0], [2, 3, 6, 1], [3, 3, 6, 1]]


def test_shape_tells_objects_apart_where_position_and_size_cannot():
    labels = np.zeros((2, 60, 60), int)
    labels[0, 18:22, 22:38], labels[0, 32:48, 28:32] = 1, 2
    for lying, standing in ((20, 40), (40, 20)):
        labels[1] = 0
        labels[1, 28:32, lying - 8 : lying + 8] = 1
        labels[1, 22:38, standing - 2 : standing + 2] = 2
        assert np.array_equal(pfe.link(labels, max_distance=20).labels, labels)


def test_joined_links_are_made_however_far_and_long():
    labels = movie([(30, 10, 10)], [], [], [], [], [(30, 90, 10)])
    assert lineage(pfe.link(labels, joined=[((5, 1), (0, 1))])) == [[1, 0, 5, 0]]


def test_joining_two_daughters_marks_a_division():
    labels = movie([(30, 30, 16)], [(30, 30, 16), (30, 80, 6)])
    linked = pfe.link(labels, joined=[((0, 1), (1, 1)), ((0, 1), (1, 2))])
    assert lineage(linked) == [[1, 0, 0, 0], [2, 1, 1, 1], [3, 1, 1, 1]]


def test_cut_links_are_not_made():
    labels = movie(*[[(30, 30, 16)]] * 4)
    assert lineage(pfe.link(labels, cut=[((1, 1), (2, 1))])) == [[1, 0, 1, 0], [2, 2, 3, 0]]
    labels = movie([(30, 30, 16)], [(30, 21, 12), (30, 40, 12)])
    assert lineage(pfe.link(labels, cut=[((0, 1), (1, 1))])) == [[1, 0, 1, 0], [2, 1, 1, 0]]


def test_a_link_across_a_merge_can_be_cut():
    labels = row_of_nuclei(2)
    labels[3] = labels[3] > 0
    linked = pfe.link(labels, cut=[((2, 1), (4, 1)), ((2, 2), (4, 2))])
    assert linked.labels[0, 30, [20, 37]].tolist() != linked.labels[8, 30, [28, 45]].tolist()


@pytest.mark.parametrize(
    ("keywords", "said"),
    [
        ({"joined": ((0, 1), (1, 1))}, "pairs of"),
        ({"cut": [((0, 1), (1, 1.5))]}, "pairs of"),
        ({"cut": [((0, 1), (1, 7))]}, "label 7 in frame 1"),
        ({"joined": [((0, 1), (99, 1))]}, "frame 99"),
        ({"joined": [((0, 1), (0, 2))]}, "in one frame"),
        ({"joined": [((0, 1), (1, 1)), ((0, 2), (1, 1))]}, "do not merge"),
        ({"joined": [((0, 1), (1, label)) for label in (1, 2, 3)]}, "3 daughters"),
        ({"joined": [((0, 1), (1, 1))], "cut": [((1, 1), (0, 1))]}, "both joined and cut"),
        ({"interval": 0}, "interval"),
    ],
)
def test_impossible_requests_are_explained(keywords, said):
    with pytest.raises(ValueError, match=said):
        pfe.link(row_of_nuclei(3), **keywords)


def test_motion_is_in_the_units_of_spacing_and_interval():
    labels = movie([(20, 20, 16)], [(26, 20, 16)], [], [(26, 28, 16)])
    linked = pfe.link(labels, (0.5, 0.5), interval=10)
    assert linked.objects["time"].tolist() == [0, 10, 30]
    assert linked.objects["speed"] == pytest.approx([np.nan, 3 / 10, 4 / 20], nan_ok=True)
    names = "duration", "path_length", "displacement", "mean_speed", "straightness"
    assert [linked.tracks[name][0] for name in names] == pytest.approx([30, 7, 5, 7 / 30, 5 / 7])


def test_generations_count_divisions():
    daughters = [(30, 21, 12), (30, 40, 12)]
    labels = movie([(30, 30, 16)], daughters, [daughters[0], (23, 40, 9), (37, 40, 9)])
    tracks = pfe.link(labels).tracks
    assert tracks["generation"].tolist() == [0, 1, 1, 2, 2]
    assert tracks["path_length"].tolist() == [0] * 5


@pytest.mark.parametrize("is_there", [False, True])
def test_the_challenges_format_divides_tracks_at_gaps(tmp_path, is_there):
    mother = [(30, 30, 16)]
    labels = movie(mother, [], mother, mother, [(30, 21, 12), (30, 40, 12)])
    folder = tmp_path if is_there else tmp_path / "01_RES"
    pfe.save_tracks(folder, pfe.link(labels))
    rows = np.loadtxt(folder / "res_track.txt", int).tolist()
    assert rows == [[1, 0, 0, 0], [2, 4, 4, 4], [3, 4, 4, 4], [4, 2, 3, 1]]
    masks = np.stack([tifffile.imread(folder / f"mask00{frame}.tif") for frame in range(5)])
    assert masks.dtype == np.uint16 and np.array_equal(masks > 0, labels > 0)
    assert [np.unique(mask)[1:].tolist() for mask in masks] == [[1], [], [4], [4], [2, 3]]
    with pytest.raises(FileExistsError, match="Choose a new one"):
        pfe.save_tracks(folder, pfe.link(labels))


def test_a_movie_without_objects_can_be_saved(tmp_path):
    pfe.save_tracks(tmp_path / "out", pfe.link(np.zeros((2, 5, 5), int)))
    assert (tmp_path / "out" / "res_track.txt").read_text() == ""


@pytest.mark.parametrize(("missing", "max_gap", "n_tracks"), [(1, 0, 2), (3, 2, 2), (30, 30, 1)])
def test_an_object_may_be_missing_for_max_gap_frames(missing, max_gap, n_tracks):
    series = np.zeros((missing + 2, 8, 8), int)
    series[[0, -1], 2:6, 2:6] = 1
    assert len(pfe.link(series, max_gap=max_gap).tracks["track"]) == n_tracks


def test_a_mother_that_is_joined_to_one_object_does_not_divide():
    series = np.zeros((2, 40, 40), int)
    series[0, 14:26, 14:26] = 1
    series[1, 16:24, 9:18] = 1
    series[1, 16:24, 22:31] = 2
    assert pfe.link(series).tracks["parent"].tolist() == [0, 1, 1]
    assert pfe.link(series, joined=[((0, 1), (1, 2))]).tracks["parent"].tolist() == [0, 0]

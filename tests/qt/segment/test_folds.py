"""What a newcomer sees of the Segment tab, and that nothing which is set is hidden."""

import numpy as np
from qtpy.QtWidgets import QComboBox, QLineEdit

from scenes import NUCLEI, add_movie, find_nuclei
from window import enter, is_in_sight, pause, press


def fields_in_sight(segment):
    pause()
    fields = [each for kind in (QComboBox, QLineEdit) for each in segment.page.findChildren(kind)]
    return {each for each in fields if each.isVisible()}


def summaries(segment):
    pause()
    return [each.summary.value for each in segment.folds.sections if each.summary.visible]


def test_only_what_the_image_calls_for_is_in_sight(viewer, segment):
    source = segment.source
    always = {each.native for each in (source.image, segment.form.preset, segment.form.object_size)}
    viewer.add_image(NUCLEI)
    assert fields_in_sight(segment) == always and not summaries(segment)
    assert not (source.all_frames.visible or source.channels.row.visible)
    viewer.add_image(np.stack([NUCLEI] * 2))
    assert fields_in_sight(segment) == always | {source.axes.native}
    assert is_in_sight(source.channels.used.button)
    viewer.add_image([NUCLEI, NUCLEI[::2, ::2]])
    assert fields_in_sight(segment) == always | {source.level.native}
    add_movie(viewer)
    assert fields_in_sight(segment) == always and is_in_sight(source.all_frames)
    press(segment.folds.pixels.header)
    assert fields_in_sight(segment) == always | {source.axes.native, source.spacing.native}
    enter(source.axes, "ZYX")
    press(segment.folds.pixels.header)
    assert summaries(segment) == ["Axes: ZYX"]


def test_a_folded_section_lists_what_a_recipe_has_set(viewer, segment, choose_file, tmp_path):
    viewer.add_image(NUCLEI)
    set_there = (
        'polarity = "dark"\nspacing = [2, 2]\nmin_size = 4\ngrow_distance = 3\nk = 2\nseed = 3'
    )
    choose_file(tmp_path / "r.toml")
    for entries, expected in (
        (
            set_there,
            [
                "Pixel size: 2",
                "Polarity: dark",
                "The least size: 4; Cells: by a distance; The cells' distance: 3",
                "k clusters: 2; Seed: 3",
            ],
        ),
        ("", []),
    ):
        (tmp_path / "r.toml").write_text(f'version = 2\npreset = "objects"\n{entries}')
        press(segment.recipes.load)
        assert summaries(segment) == expected


def test_a_folded_section_lists_what_a_result_was_made_with(viewer, segment):
    find_nuclei(viewer, viewer.add_image(NUCLEI), exclude_border=True, weighting=False)
    assert summaries(segment) == ["Cue: classic", "Drop at border: on", "Weight the channels: off"]

"""Pixel size, object size and mask: on the screen, and back again with their result."""

import numpy as np
import pytest

from napari_pfe.viewer import save_layer

from scenes import FADING, NUCLEI, add_movie, exported, find_nuclei, reopened
from window import dock, drag_slider, enter, on_screen, pause, press, run, settle, type_into

LEFT_HALF = [[(0, 0), (127, 80)]]


def reopened_panel(viewer, segment):
    viewer.window.remove_dock_widget(segment)
    return dock(viewer, "Segment")


def test_a_typed_pixel_size_has_a_unit_and_stays_with_the_result(viewer, nuclei, tmp_path):
    viewer.add_image(NUCLEI)
    assert nuclei.source.unit.value == "px"
    type_into(nuclei.source.spacing, "250")
    assert nuclei.source.unit.value == "µm"
    nuclei.source.spacing_unit.value = "nanometer"
    type_into(nuclei.form.object_size, "4000")
    assert nuclei.source.unit.value == "nm"
    run(nuclei)
    labels = viewer.layers.selection.active
    table = exported(viewer, labels, tmp_path)
    assert (len(table), table.unit[0]) == (20, "nanometer")
    assert table.diameter.median() == pytest.approx(4000, rel=0.1)
    save_layer(viewer, labels, tmp_path / "w.pfe")
    viewer.layers.clear()
    viewer.add_image(NUCLEI, name="NUCLEI")
    labels = reopened(viewer, tmp_path / "w.pfe")
    segment = reopened_panel(viewer, nuclei)
    assert (segment.source.spacing.value, segment.source.unit.value) == ("250", "nm")
    run(segment)
    assert exported(viewer, labels, tmp_path).equals(table)
    type_into(segment.source.spacing, "1 2 3")
    run(segment)
    assert "one number above 0, or 2" in segment.message.value


def test_calibrating_the_layer_restates_the_object_size(viewer, nuclei):
    image = viewer.add_image(NUCLEI)
    nuclei.form.object_size.value = "16"
    run(nuclei)
    image.scale = (0.5, 0.5)
    image.units = ("um", "um")
    assert (nuclei.form.object_size.value, nuclei.source.unit.value) == ("8", "µm")
    assert reopened_panel(viewer, nuclei).form.object_size.value == "8"


def test_a_pixel_size_that_is_typed_after_the_run_holds_at_once(viewer, nuclei):
    viewer.add_image(NUCLEI)
    nuclei.form.object_size.value = "16"
    enter(nuclei.post_processing.min_size, "6")
    run(nuclei)
    labels = viewer.layers.selection.active
    for typed, step, lengths in (("0.5", 0.5, ("8", "3")), ("", 1, ("16", "6"))):
        enter(nuclei.source.spacing, typed)
        settle(nuclei)
        np.testing.assert_allclose(labels.features.area, labels.features.pixels * step**2)
        assert (nuclei.form.object_size.value, nuclei.post_processing.min_size.value) == lengths


def test_a_boundary_map_stays_with_its_own_image(viewer, nuclei):
    boundaries = viewer.add_image(np.linspace(0, 1, NUCLEI.size).reshape(NUCLEI.shape))
    image = viewer.add_image(NUCLEI)
    nuclei.source.boundaries.value = boundaries
    run(nuclei)
    viewer.add_image(NUCLEI[::-1])
    assert nuclei.source.boundaries.layer is None
    viewer.layers.selection.active = image
    assert nuclei.source.boundaries.layer is boundaries


@pytest.mark.parametrize("all_frames", [False, True])
def test_reopened_work_keeps_its_mask(viewer, tmp_path, all_frames):
    add_movie(viewer)
    shapes = viewer.add_shapes(LEFT_HALF, name="roi")
    labels = find_nuclei(viewer, mask=shapes, all_frames=all_frames)
    assert dock(viewer, "Segment").source.mask.value is shapes
    save_layer(viewer, labels, tmp_path / "w.pfe")
    viewer.layers.clear()
    add_movie(viewer)
    again = reopened(viewer, tmp_path / "w.pfe")
    segment = dock(viewer, "Segment")
    assert segment.source.mask.current_choice == "roi (kept)"
    run(segment)
    assert viewer.layers.selection.active is again
    assert np.array_equal(again.data, labels.data) and not again.data[..., 82:].any()
    viewer.dims.set_point(0, 2)
    segment.source.all_frames.value = False
    segment.source.visible_only.value = True
    viewer.scene.camera.zoom *= 2
    pause(0.3)
    run(segment)
    crop = viewer.layers.selection.active
    columns = np.nonzero(crop.data)[-1] + crop.translate[-1]
    assert crop.translate[-1] > 0 and 64 < columns.max() <= 80


def test_choosing_a_mask_layer_does_not_undo_what_was_typed(viewer, nuclei):
    image = viewer.add_image(NUCLEI)
    run(nuclei)
    nuclei.source.mask.value = mask = viewer.add_labels(np.ones(NUCLEI.shape, int))
    nuclei.form.object_size.value = "15"
    viewer.layers.selection.active = image
    assert (nuclei.source.mask.value, nuclei.form.object_size.value) == (mask, "15")


def test_visible_region_only_crops_a_multiscale_layer(viewer):
    image = viewer.add_image([NUCLEI, NUCLEI[::2, ::2]])
    pause(0.3)
    viewer.scene.camera.zoom *= 3
    pause(0.3)
    labels = find_nuclei(viewer, image, visible_only=True)
    corners = [on_screen(viewer, labels, point) for point in ((0, 0), labels.data.shape)]
    seen = corners[1] - corners[0]
    assert (seen.y(), seen.x()) == pytest.approx(viewer.canvas.size, rel=0.05)


def test_the_circle_has_the_size_of_an_object_on_the_screen(viewer, nuclei):
    image = viewer.add_image(NUCLEI, scale=(0.5, 0.5), units="um")
    pause()
    assert nuclei.sizes.circle is None

    def pixels_across():
        pause()
        step = on_screen(viewer, image, (1, 1)) - on_screen(viewer, image, (0, 0))
        return (2 * nuclei.sizes.circle.radii / [step.y(), step.x()]).tolist()

    run(nuclei)
    assert "µm, bright polarity." in nuclei.message.value
    assert pixels_across() == pytest.approx([16, 16], rel=0.2)
    type_into(nuclei.form.object_size, "10")
    viewer.scene.camera.zoom *= 1.5
    assert pixels_across() == pytest.approx([20, 20], rel=0.01)
    type_into(nuclei.source.spacing, "2 1")
    assert pixels_across() == pytest.approx([5, 10], rel=0.01)
    canvas = nuclei.canvas()
    assert nuclei.sizes.circle.isVisible() and canvas.childAt(canvas.rect().center()) is None
    dock(viewer, "Correct")
    assert nuclei.sizes.circle is None


def test_a_drag_of_sensitivity_is_live_and_one_undo_step(viewer, nuclei):
    viewer.add_image(FADING)
    nuclei.form.object_size.value = "16"
    run(nuclei)
    labels = viewer.layers.selection.active
    labels.paint((0, 0), 500)
    before = labels.data.copy()
    slider = nuclei.granularity.sensitivity
    counts = [len(np.unique(labels.data)) for _ in drag_slider(slider, 0.95, 0.05)]
    assert counts[0] > counts[1] and labels.data[0, 0] == 500
    assert nuclei.count.value == f"{counts[1] - 1} objects"
    assert nuclei.recipes.recipe().settings.sensitivity == slider.value / 200 < 0.1
    labels.undo()
    assert np.array_equal(labels.data, before) and slider.value == 100
    nuclei.form.preset.value = "regions"
    assert not slider.native.isVisible() and not nuclei.form.cue.native.isVisible()
    run(nuclei)
    assert nuclei.message.value.startswith("Done")


def test_the_cue_is_chosen_and_reported(viewer, nuclei):
    viewer.add_image(NUCLEI)
    for cue in ("classic", "learned"):
        nuclei.form.cue.value = cue
        run(nuclei)
        assert (
            nuclei.session.result.solved.settings.cue == cue and "cue" not in nuclei.message.value
        )
    nuclei.form.cue.value = None
    run(nuclei)
    assert nuclei.message.value.endswith(f"the {nuclei.session.result.solved.settings.cue} cue.")


def test_a_run_on_all_frames_says_what_it_chose(viewer, nuclei):
    add_movie(viewer)
    nuclei.source.all_frames.value = True
    run(nuclei)
    assert "Chose object size" in nuclei.message.value


def test_settings_of_a_recipe_that_run_would_ignore_are_named(nuclei, choose_file, tmp_path):
    entries = 'version = 2\nseed = 3\nlink = true\nmin_size = 4\nk = 2\nclass_names = ["a", "b"]'
    (tmp_path / "r.toml").write_text(entries)
    choose_file(tmp_path / "r.toml")
    press(nuclei.recipes.load)
    recipe = nuclei.recipes.recipe()
    assert (recipe.settings.seed, recipe.settings.min_size, recipe.link) == (3, 4, True)
    assert "does not use its class_names." in nuclei.message.value

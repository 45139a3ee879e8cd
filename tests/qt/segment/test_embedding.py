"""The embedding's layers: out of the way in the list, and one press from sight."""

from qtpy.QtWidgets import QListView

from scenes import NUCLEI, find_nuclei
from window import pause, press, run


def listed(viewer):
    """The names in napari's layer list, from the top."""
    pause()
    views = viewer.window._qt_window.findChildren(QListView)
    (view,) = (each for each in views if each.toolTip() == "Layer list")
    rows = [view.model().index(row, 0) for row in range(view.model().rowCount())]
    return [row.data() for row in rows if not view.visualRect(row).isEmpty()]


def test_its_channels_are_layers_that_do_not_crowd_the_list(viewer, segment):
    viewer.add_image(NUCLEI, name="x")
    run(segment)
    short = ["x labels", "x embedding", "x"]
    assert listed(viewer) == short
    viewer.layers["x channel 2"].visible = True
    assert listed(viewer) == ["x labels", "x embedding", "x embedding 2", "x"]
    viewer.layers["x channel 2"].visible = False
    viewer.layers.move(0, 3)
    viewer.layers.move(2, 0)
    assert listed(viewer) == short
    segment.inspect.list_channels.value = True
    assert len(listed(viewer)) == len(viewer.layers) == 7
    segment.inspect.list_channels.value = False
    viewer.layers.remove("x labels")
    assert len(listed(viewer)) == len(viewer.layers) == 6
    run(segment)
    assert listed(viewer) == short
    viewer.window.remove_dock_widget(segment)
    assert len(listed(viewer)) == 7


def test_one_button_shows_the_colour_view_and_returns(viewer, segment):
    button = segment.inspect.colours
    assert not button.enabled
    find_nuclei(viewer, viewer.add_image(NUCLEI, name="x"), grow_distance=3)
    press(segment.folds.embedding.header)
    for shown, text in (
        (["x", "x embedding"], "Back to the labels"),
        (["x", "x cells", "x labels"], "Colour view"),
    ):
        pause()
        press(button)
        assert [layer.name for layer in viewer.layers if layer.visible] == shown
        assert button.text == text

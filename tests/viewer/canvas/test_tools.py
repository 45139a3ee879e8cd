"""The tools act on what the user sees, or say why they cannot."""

from types import SimpleNamespace

import numpy as np
import pytest

from napari_pfe._viewer.canvas.canvas_tools import TOOLS, CanvasTools
from napari_pfe._viewer.sessions.attaching import session_of

import pictures
from scenes import add_movie, centre, find_nuclei


def click(viewer, labels, tool, position):
    """Returns what the tool complained of."""
    errors = []
    tools = CanvasTools(labels, TOOLS, lambda: session_of(viewer, labels), id, id, errors.append)
    tools.choose(tool)
    event = SimpleNamespace(
        button=1,
        modifiers=(),
        type="mouse_release",
        pos=np.zeros(2),
        position=position,
        view_direction=np.array([1.0, 0, 0]),
        dims_displayed=list(viewer.dims.displayed),
    )
    list(tools._on_press(labels, event))
    tools.unbind()
    return " ".join(map(str, errors))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda viewer, _: viewer.dims.set_point(0, 2), "another frame"),
        (lambda viewer, _: setattr(viewer.dims, "ndisplay", 3), "not one of space"),
        (lambda viewer, _: setattr(viewer.dims, "order", (1, 0, 2)), "not one of space"),
        (lambda _, labels: setattr(labels, "visible", False), "hidden"),
        (lambda _, labels: setattr(labels, "show_selected_label", True), "Only one label"),
    ],
)
def test_what_is_not_shown_is_not_edited(model, change, reason):
    add_movie(model)
    labels = find_nuclei(model)
    assert click(model, labels, "Delete", (0, *centre(7))) == ""
    assert labels.data[0][centre(7)] == 0
    before = labels.data.copy()
    change(model, labels)
    assert reason in click(model, labels, "Delete", (model.dims.point[0], *centre(8)))
    assert np.array_equal(labels.data, before)


def test_a_click_beside_the_labels_says_so(model):
    add_movie(model)
    assert "outside" in click(model, find_nuclei(model), "Add", (0, -20, 5))


def test_add_needs_the_2d_view_where_a_click_has_a_depth(model):
    image, truth = pictures.balls((40, 30, 30), [(10, 15, 15), (28, 15, 15)], 14)
    model.add_image(image)
    labels = model.add_labels(np.int32(truth == 2))
    model.dims.ndisplay = 3
    assert "2D view" in click(model, labels, "Add", (10, 15, 15))
    assert np.array_equal(labels.data, truth == 2)
    model.dims.ndisplay = 2
    assert click(model, labels, "Add", (10, 15, 15)) == ""
    assert (labels.data[10, 15, 15], labels.data[28, 15, 15]) == (2, 1)

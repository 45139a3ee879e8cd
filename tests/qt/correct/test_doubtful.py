"""Next doubtful in a real window."""

import numpy as np
from napari.utils.shortcuts import default_shortcuts

from napari_pfe._qt.correct.doubtful_places import KEYS
from napari_pfe._viewer.canvas.canvas_tools import TOOLS
from napari_pfe._viewer.canvas.link_tools import LinkTools
from napari_pfe.metrics import object_f1
from napari_pfe.viewer import release, segment_layer

import pictures
from window import dock, press, type_key, wait_until


def test_its_keys_and_those_of_the_links_are_free():
    taken = {str(key).upper() for keys in default_shortcuts.values() for key in keys}
    tools = [*TOOLS.values(), *LinkTools(print).tools.values()]
    keys = [*KEYS.values(), *(tool.key.upper().replace("-", "+") for tool in tools)]
    assert "SHIFT+V" in taken and len(set(keys)) == len(keys)
    assert set(keys) & taken == {"Y"}  # which napari binds only for the plane of an Image layer


def test_one_key_skips_and_another_accepts_as_one_undo_step(viewer):
    tab = dock(viewer, "Correct")
    doubtful = tab.doubtful
    viewer.add_image(pictures.cells()[0], name="x", scale=(2, 2), translate=(30, 10))
    labels = segment_layer(viewer, preset="membranes", cue="classic")
    start = labels.data.copy()
    labels.fill((12, 36), start[12, 12])
    labels.fill((108, 108), start[108, 84])
    release(viewer, labels)
    spoilt = labels.data.copy()
    type_key(viewer, "Y")
    assert "Next doubtful first" in tab.message.value
    press(doubtful.next)
    wait_until(lambda: doubtful.accept.enabled)
    skipped = viewer.scene.camera.center
    type_key(viewer, "Comma")
    wait_until(lambda: "left: 1" in doubtful.question.value)
    outline = viewer.layers["x outlined"].data.astype(int)
    assert viewer.scene.camera.center != skipped and np.array_equal(labels.data, spoilt)
    type_key(viewer, "Y")
    wait_until(lambda: "No doubtful place" in tab.message.value)
    assert len(np.unique(labels.data[tuple(outline.T)])) == 2
    assert object_f1(spoilt, start) < object_f1(labels.data, start) < 1
    labels.undo()
    assert np.array_equal(labels.data, spoilt)

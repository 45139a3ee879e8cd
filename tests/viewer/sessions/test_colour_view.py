import numpy as np
from skimage.graph import RAG

from napari_pfe.viewer import segment_layer

import pictures


def test_objects_that_touch_get_clearly_different_colours(model):
    shape = (200, 240)
    light, truth = pictures.balls(shape, pictures.jittered_grid((160, 200), 20, 1) + 20, 22)
    model.add_image(pictures.noisy(light, 0.03), name="x")
    segment_layer(model, preset="objects", object_size=22)
    view = model.layers["x embedding"].data
    colours = [np.median(view[truth == number], axis=0) for number in range(truth.max() + 1)]
    touching = list(RAG(truth, connectivity=1).edges)
    differences = [np.abs(colours[first] - colours[second]).max() for first, second in touching]
    assert len(touching) > 100 and np.percentile(differences, 5) > 60
    assert not colours[0].any()

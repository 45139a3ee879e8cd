"""Bio-Formats, and so Fiji and QuPath, show an MRC with its first stored row at the bottom."""

import json
from pathlib import Path

import mrcfile
import numpy as np
import pytest

from napari_pfe.viewer import save_layer, segment_layer

from writers import CENTRES, discs, segment

ROWS = 64
IMAGE = np.pad(discs(), [(0, ROWS - 48), (0, 0)], mode="edge").astype(np.float32)
AS_SHOWN = [(x + 0.5, ROWS - y - 0.5) for y, x in CENTRES]


def middles(path):
    features = json.loads(Path(path).read_text())["features"]
    rings = [np.array(feature["geometry"]["coordinates"][0]) for feature in features]
    return sorted(tuple((ring.min(axis=0) + ring.max(axis=0)) / 2) for ring in rings)


@pytest.mark.parametrize("words", [(), ("--tile-size", "40")], ids=["whole", "tiled"])
def test_the_commands_outlines_are_mirrored(words):
    mrcfile.write("a.mrc", IMAGE)
    assert segment("a.mrc", "--geojson", "--object-size", "14", *words) == 0
    np.testing.assert_allclose(middles("out/a_outlines.geojson"), AS_SHOWN, atol=1)


def test_the_outlines_of_a_crop_in_the_viewer_are_mirrored_in_the_whole_image(model):
    mrcfile.write("a.mrc", IMAGE)
    (image,) = model.open("a.mrc", plugin="napari-pfe")
    image.corner_pixels = np.array([[3, 2], [50, 70]])
    labels = segment_layer(model, image, "objects", cue="classic", visible_only=True)
    assert labels.data.shape[0] < ROWS - 3
    save_layer(model, labels, "a.geojson")
    np.testing.assert_allclose(middles("a.geojson"), AS_SHOWN, atol=1)

import numpy as np
import pytest

import napari_pfe as pfe
from napari_pfe._cues.stages import affinity_graph
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._segmentation.pipeline import prepare
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings


@pytest.mark.parametrize(("preset", "width"), [("paper-clustering", 0.03), ("regions", 1)])
def test_the_colour_affinity_has_the_presets_width(preset, width):
    image = np.random.default_rng(0).random((12, 14, 3))
    source = Source.of(image, "auto")
    settings = Settings(preset, affinity="colour")
    prepared = prepare(source, settings)
    graph = affinity_graph(
        source.cue(settings), prepared, None, Partition.of_pixels((12, 14), None)
    )
    colours = prepared.image.channels.reshape(3, -1).T
    first, second = graph.pairs.T
    squared = ((colours[first] - colours[second]) ** 2).sum(axis=1)
    expected = np.exp(-squared / (width * squared.mean()))
    assert graph.weight == pytest.approx(expected, rel=1e-3, abs=2e-6)


def test_a_faint_border_holds_beside_strong_texture():
    """Stripes raise the mean difference, so that a wide affinity hardly sees the faint step."""
    rows, columns = np.indices((90, 120))
    truth = np.where(rows < 45, 1, 2)
    image = np.where(truth == 1, 0.4, 0.6)
    striped = columns >= 80
    image[striped] = (columns // 4 % 2)[striped]
    labels = pfe.segment(image, "paper-clustering", k=4)
    assert pfe.metrics.covering(labels[:, :78], truth[:, :78]) > 0.95

from dataclasses import replace

import numpy as np
from skimage.graph import RAG

import napari_pfe as pfe
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._segmentation.embedding import solved_of
from napari_pfe._viewer.sessions.colour_view import colour_view

import pictures


def test_a_weak_step_between_objects_shows_and_a_plateau_has_one_colour():
    centres = pictures.jittered_grid((100, 140), 20, 2) + 10
    light, truth = pictures.balls((128, 160), centres, 24)
    values = np.zeros((len(centres) + 1, 3))
    values[1:] = np.column_stack([np.ones(len(centres)), centres / 100])  # steps of about 0.2
    values[2] = values[1]
    solved = replace(
        solved_of(pfe.embed(light, "objects", cue="classic", object_size=24)),
        superpixels=Partition(nodes=truth, n_nodes=len(values)),
        values=values,
    )
    view = colour_view(solved).astype(int)
    colours = [view[truth == number][0] for number in range(len(values))]
    touching = {tuple(sorted(pair)) for pair in RAG(truth, connectivity=1).edges}
    alike = {(a, b) for a, b in touching if np.abs(colours[a] - colours[b]).max() < 80}
    assert len(touching) > 60 and alike == {(1, 2)}
    assert not colours[0].any()

"""Compiling the kernels and loading the network in the background, before the first Run."""

import threading
from functools import cache

import numpy as np

import napari_pfe as pfe
from napari_pfe._runtime.threads import single_threaded
from napari_pfe._segmentation.presets import PRESETS
from napari_pfe._settings import CUES

NOTICE = "Getting ready. The first time after installing, compiling takes up to a minute."

# Any small picture with something to find in it will do.
_SIDE = 96  # pixels
_SPOT_SCALE = 4  # pixels to a radian of the pattern
_SPOT_THRESHOLD = 0.3
_NOISE = 0.05


def _run_each_kernel() -> None:
    rows, columns = np.indices((_SIDE, _SIDE))
    spots = 1.0 * (np.sin(rows / _SPOT_SCALE) * np.sin(columns / _SPOT_SCALE) > _SPOT_THRESHOLD)
    image = np.dstack([spots, spots, rows / _SIDE])
    image += np.random.default_rng(0).normal(0, _NOISE, image.shape)
    # Micrographs come first, since most first Runs are on those.
    presets = sorted(PRESETS.values(), key=lambda preset: not preset.has_choice_of_cue)
    with single_threaded():
        for preset in presets:
            if preset.gives_classes:  # it needs a model, and has no kernels of its own
                continue
            for cue in CUES if preset.has_choice_of_cue else [None]:
                embedding = pfe.embed(image, preset.name, cue=cue)
                tree = pfe.hierarchy(embedding)
                tree.cut()
        tree.contours()
        pfe.measure(tree.cut(), image)
        corners = [(0, 0), (_SIDE - 1, _SIDE - 1)]
        pfe.editing.split(np.ones((_SIDE, _SIDE), np.int32), corners, embedding)
        pfe.propagate(embedding, (rows == 0) * (1 + (columns > _SIDE // 2)))


@cache
def precompile_thread() -> threading.Thread:
    """The thread that does it, started on the first call."""
    thread = threading.Thread(target=_run_each_kernel, name="napari-pfe precompile", daemon=True)
    thread.start()
    return thread

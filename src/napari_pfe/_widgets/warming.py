"""Compiling the kernels in the background, so that the first Run need not."""

import threading
from functools import cache

import numpy as np

import napari_pfe as pfe
from napari_pfe._presets import PRESETS
from napari_pfe._runtime.threads import single_threaded

NOTICE = "Getting ready. The first time after installing, compiling takes up to a minute."


def _rehearse() -> None:
    rows, columns = np.indices((96, 96))
    spots = 1.0 * (np.sin(rows / 4) * np.sin(columns / 4) > 0.3)
    image = np.dstack([spots, spots**2, rows / 96]) + np.random.default_rng(0).normal(
        0, 0.05, (96, 96, 3)
    )
    with single_threaded():
        for preset in PRESETS:
            embedding = pfe.embed(image, preset)
            tree = pfe.hierarchy(embedding)
            tree.cut()
        tree.contours()
        pfe.editing.split(np.ones((96, 96), np.int32), [(6, 6), (80, 80)], embedding)
        pfe.propagate(embedding, (rows == 6) * (1 + (columns > 48)))


@cache
def warming() -> threading.Thread:
    """The thread that does it, started on the first call."""
    thread = threading.Thread(target=_rehearse, name="napari-pfe warming", daemon=True)
    thread.start()
    return thread

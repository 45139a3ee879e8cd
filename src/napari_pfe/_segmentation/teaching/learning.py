"""The short course of training that teaching is."""

import importlib.util
import platform
from functools import partial

import numpy as np

from napari_pfe._cues.network.architecture import HEAD, Weights, weight_shapes
from napari_pfe._cues.network.lesson import Lesson
from napari_pfe._cues.network.model import Model
from napari_pfe._cues.network.runtime import shipped_network
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.teaching.drills import Page, class_batch, object_batch

# Chosen on the sets of benchmarks/teaching.py, within half a minute on two cores.
_STEPS = 200
_OBJECT_RATE = 2e-3
_CLASS_RATE = 2.5e-3
_KEPT_OF_THE_START = 0.25  # in the weights for objects, which then suit unseen images better

_SUB_PIXELS = 4  # the head gives each output for 2 x 2 pixels
_INSTALL = 'Teaching needs JAX and Optax. Install them with: pip install "napari-pfe[teach]"'
_INTEL_MAC = (
    "Teaching is not available with Python for Intel Macs, as JAX has no build for it. Teach on "
    "another computer, and load the model here. On Apple Silicon, install its own Python."
)


def why_not_teachable() -> str | None:
    """What to install, if teaching lacks anything. It imports nothing."""
    if all(importlib.util.find_spec(name) for name in ("jax", "optax")):
        return None
    is_intel_mac = (platform.system(), platform.machine()) == ("Darwin", "x86_64")
    return _INTEL_MAC if is_intel_mac else _INSTALL


def _first_weights(lesson: Lesson, earlier: Model | None) -> Weights:
    """Those to go on from. The output of a class that is new starts at zero."""
    weights = dict((shipped_network() if earlier is None else earlier._network).weights)
    if not lesson.classes:
        return weights
    before = () if earlier is None else earlier._lesson.classes
    for name in HEAD:
        shape = weight_shapes(len(lesson.classes))[name]
        head = np.zeros((*shape[:-1], _SUB_PIXELS, len(lesson.classes)), np.float32)
        if before:
            kept = weights[name].reshape(*shape[:-1], _SUB_PIXELS, len(before))
            head[..., np.searchsorted(lesson.classes, before)] = kept
        weights[name] = head.reshape(shape)
    return weights


def learn(
    lesson: Lesson,
    pages: list[Page],
    *,
    fills: bool,
    earlier: Model | None,
    seed: int,
    progress: Progress,
) -> Model:
    progress(0, "Loading JAX")
    try:
        from napari_pfe._cues.network import fitting
    except ImportError as error:
        raise ImportError(f"{_INSTALL} ({error})") from error

    random = np.random.default_rng(seed)
    if lesson.classes:
        draw = partial(class_batch, random, pages, lesson.classes)
    else:
        draw = partial(object_batch, random, pages, fills)
    course = fitting.Course(
        loss=fitting.class_loss if lesson.classes else fitting.object_loss,
        optimiser=fitting.adam,
        steps=_STEPS,
        rate=_CLASS_RATE if lesson.classes else _OBJECT_RATE,
    )
    progress(0, "Preparing the network")
    start = _first_weights(lesson, earlier)
    run = fitting.Fitting(start, course)
    for step, _ in enumerate(run.run(draw() for _ in range(course.steps)), start=1):
        progress(step / course.steps, "Teaching")
    kept = 0 if lesson.classes else _KEPT_OF_THE_START
    learned = {name: np.asarray(array) for name, array in run.weights.items()}
    model = Model({name: (1 - kept) * learned[name] + kept * start[name] for name in start}, lesson)
    if not all(np.isfinite(array).all() for array in model._network.weights.values()):
        raise ValueError("Teaching diverged. Check that the labels fit the images, and try again.")
    return model

"""Fine-tuning: the short training that teaching is."""

import importlib.util
import platform
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_pfe._cues.network.architecture import (
    HEAD,
    SUB_PIXELS,
    WIDTHS,
    Hint,
    Weights,
    weight_shapes,
)
from napari_pfe._cues.network.metadata import ModelMetadata
from napari_pfe._cues.network.model import Model
from napari_pfe._cues.network.runtime import shipped_network
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.teaching.augmentation import (
    TrainingPlane,
    class_batch,
    doubting_the_background,
    object_batch,
)

# Chosen on the sets of benchmarks/teaching.py, within half a minute on two cores.
_STEPS = 200
_SHORT_SHARE = 0.5  # of the steps, for single objects
_OBJECT_RATE = 2e-3
_CLASS_RATE = 2.5e-3
_KEPT_OF_THE_START = 0.25  # in the weights for objects, which then suit unseen images better
_KEPT_IN_CAUTION = 0.5

_INSTALL = 'Teaching needs JAX and Optax. Install them with: pip install "napari-pfe[teach]"'
_INTEL_MAC = (
    "Teaching is not available with Python for Intel Macs, as JAX has no build for it. Teach on "
    "another computer, and load the model here. On Apple Silicon, install its own Python."
)


@dataclass(frozen=True, kw_only=True)
class Course:
    """How the training for objects suits the examples."""

    is_short: bool = False
    hint: Hint | None = None  # that the network starts from, and then no longer needs
    is_cautious: bool = False  # there is little to go by, and the start is fair


def why_not_teachable() -> str | None:
    """What to install, if teaching lacks anything. It imports nothing."""
    if all(importlib.util.find_spec(name) for name in ("jax", "optax")):
        return None
    is_intel_mac = (platform.system(), platform.machine()) == ("Darwin", "x86_64")
    return _INTEL_MAC if is_intel_mac else _INSTALL


def _first_weights(metadata: ModelMetadata, earlier: Model | None, hint: Hint | None) -> Weights:
    """Those to go on from. The output of a class that is new starts at zero."""
    weights = dict((shipped_network() if earlier is None else earlier._network).weights)
    for level in range(len(WIDTHS)) if hint is not None else ():
        said = weights[f"hint{level}.kernel"][0, 0, hint]
        weights[f"hint{level}.bias"] = weights[f"hint{level}.bias"] + said
    if not metadata.classes:
        return weights
    before = () if earlier is None else earlier._metadata.classes
    for name in HEAD:
        shape = weight_shapes(len(metadata.classes))[name]
        head = np.zeros((*shape[:-1], SUB_PIXELS, len(metadata.classes)), np.float32)
        if before:
            kept = weights[name].reshape(*shape[:-1], SUB_PIXELS, len(before))
            head[..., np.searchsorted(metadata.classes, before)] = kept
        weights[name] = head.reshape(shape)
    return weights


def fine_tune(
    metadata: ModelMetadata,
    training_planes: list[TrainingPlane],
    course: Course,
    *,
    fills: bool,
    earlier: Model | None,
    seed: int,
    progress: Progress,
) -> Model:
    progress(0, "Loading JAX")
    try:
        from napari_pfe._cues.network import training_loop as training_loop
    except ImportError as error:
        raise ImportError(f"{_INSTALL} ({error})") from error

    random = np.random.default_rng(seed)
    if metadata.classes:
        draw = partial(class_batch, random, training_planes, metadata.classes)
    else:
        draw = partial(object_batch, random, training_planes, fills)
    plan = training_loop.TrainingPlan(
        loss=training_loop.class_loss if metadata.classes else training_loop.object_loss,
        optimiser=training_loop.adam,
        steps=round(_STEPS * _SHORT_SHARE) if course.is_short else _STEPS,
        rate=_CLASS_RATE if metadata.classes else _OBJECT_RATE,
        complete=None if metadata.classes else doubting_the_background,
    )
    progress(0, "Preparing the network")
    training_loop.cache_on_disk()
    start = _first_weights(metadata, earlier, course.hint)
    run = training_loop.TrainingRun(start, plan)
    for step, _ in enumerate(run.run(draw() for _ in range(plan.steps)), start=1):
        progress(step / plan.steps, "Teaching")
    kept = _KEPT_IN_CAUTION if course.is_cautious else _KEPT_OF_THE_START
    kept = 0 if metadata.classes else kept
    learned = {name: np.asarray(array) for name, array in run.weights.items()}
    model = Model(
        {name: (1 - kept) * learned[name] + kept * start[name] for name in start}, metadata
    )
    if not all(np.isfinite(array).all() for array in model._network.weights.values()):
        raise ValueError("Teaching diverged. Check that the labels fit the images, and try again.")
    return model

"""The training loop. This is the only module that imports JAX, which running does not need."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from operator import call
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.experimental.compilation_cache import compilation_cache
from platformdirs import user_cache_path

from napari_pfe._cues.network.architecture import Output, Weights, forward, kernel_shapes
from napari_pfe._cues.network.examples import Batch
from napari_pfe._runtime.threads import map_threads

_LENGTHS = (Output.DEPTH, Output.OFFSET_Y, Output.OFFSET_X, Output.OCTAVES)  # the rest are log odds
_IMPORTANCE = {
    Output.FOREGROUND: 1.0,
    Output.BOUNDARY: 1.0,
    Output.DEPTH: 2.0,
    Output.OFFSET_Y: 0.5,
    Output.OFFSET_X: 0.5,
    Output.AT_SCALE: 0.3,
    Output.OCTAVES: 0.1,
    Output.SEAM: 1.5,
    Output.CLICKED: 2.0,
    Output.CONFIDENCE: 0.15,
    Output.QUALITY: 0.15,
}
_ROUNDING = 0.1  # errors below this are squared, and larger ones count as they are
_WARM_UP_SHARE = 0.02
_SHORT_WARM_UP_SHARE = 0.1
_COOL_DOWN_SHARE = 0.7
_ADAM_RATE_SHARE = 0.2  # of Muon's rate, for the biases and the first and last layers
_WEIGHT_DECAY = 0.03
_GREATEST_GRADIENT = 2.0
_PART = 2  # examples; so few stay in the cache, and our threads share them better than XLA's do
_FEW_PIXELS = 200  # on smaller feature maps, a product of matrices is faster than XLA's convolution
_WORTH_KEEPING = 0.1  # seconds of compiling
_FASTER_COMPILING = {"xla_cpu_use_fusion_emitters": False}


def _as_product(features: Any, kernel: Any, stride: int) -> Any:
    """A convolution that pads as "SAME" does, as one product with each pixel's neighbourhood."""
    _, rows, columns, _ = features.shape
    side = len(kernel)
    margin = (side - stride) // 2
    padded = jnp.pad(features, [(0, 0), (margin, margin), (margin, margin), (0, 0)])
    neighbours = [
        padded[:, down : down + rows : stride, across : across + columns : stride]
        for down, across in np.ndindex(side, side)
    ]
    return jnp.concatenate(neighbours, axis=-1) @ kernel.reshape(-1, kernel.shape[-1])


@dataclass(frozen=True)
class _Jax:
    """`Operations` on arrays of shape (n, rows, columns, channels)."""

    weights: Any

    def _convolve(self, name: str, features: Any, stride: int) -> Any:
        kernel = self.weights[f"{name}.kernel"]
        _, rows, columns, _ = features.shape
        if rows * columns < _FEW_PIXELS or len(kernel) == 1:
            convolved = _as_product(features, kernel, stride)
        else:
            convolved = jax.lax.conv_general_dilated(
                features,
                kernel,
                window_strides=(stride, stride),
                padding="SAME",
                dimension_numbers=("NHWC", "HWIO", "NHWC"),
            )
        return convolved + self.weights[f"{name}.bias"]

    def convolve(self, name: str, features: Any) -> Any:
        return self._convolve(name, features, stride=1)

    def halve(self, name: str, features: Any) -> Any:
        return self._convolve(name, features, stride=2)

    def unfold(self, features: Any) -> Any:
        count, rows, columns, _ = features.shape
        blocks = features.reshape(count, rows, columns, 2, 2, -1)
        return blocks.swapaxes(2, 3).reshape(count, 2 * rows, 2 * columns, -1)

    def rectify(self, features: Any) -> Any:
        return jax.nn.relu(features)

    def add(self, first: Any, second: Any) -> Any:
        return first + second


def predict(weights: Any, planes: Any, hints: Any) -> Any:
    """The network's outputs, with shape (n, outputs, rows, columns)."""
    outputs = forward(_Jax(weights), jnp.moveaxis(planes, 1, -1), hints[:, None, None])
    return jnp.moveaxis(outputs, -1, 1)


def initial_weights(seed: int) -> Weights:
    """Random kernels. Those that add to a residual path start small, as no layer normalises."""
    random = np.random.default_rng(seed)
    weights = {}
    for name, shape in kernel_shapes().items():
        gain = 0.1 if name.endswith("b") or name.startswith(("hint", "head")) else 1.0
        deviation = gain * np.sqrt(1.5 / np.prod(shape[:3]))
        weights[f"{name}.kernel"] = random.normal(0, deviation, shape).astype(np.float32)
        weights[f"{name}.bias"] = np.zeros(shape[3], np.float32)
    return weights


def object_loss(outputs: Any, wanted: Any, weights: Any) -> tuple[Any, Any]:
    """The total, and each output's part of it. All three are (n, outputs, rows, columns)."""
    is_length = np.isin(list(Output), _LENGTHS)[:, None, None]
    errors = jnp.where(
        is_length,
        optax.huber_loss(outputs, wanted, delta=_ROUNDING) / _ROUNDING,
        optax.sigmoid_binary_cross_entropy(outputs, wanted),
    )
    importance = np.array([_IMPORTANCE[output] for output in Output], np.float32)
    parts = importance * jnp.mean(errors * weights, axis=(0, 2, 3))
    return parts.sum(), parts


def class_loss(outputs: Any, wanted: Any, weights: Any) -> tuple[Any, Any]:
    """The cross-entropy of the marked pixels, as the total and as its only part."""
    chances = jax.nn.log_softmax(outputs, axis=1)
    total = -jnp.sum(chances * wanted * weights) / len(chances)
    return total, total[None]


def _schedule(steps: int, rate: float, warm_up: float) -> Callable[[Any], Any]:
    """A rise for the share `warm_up` of the steps, a plateau and a fall."""

    def rate_at(step: Any) -> Any:
        rising = (step + 1) / (warm_up * steps)
        falling = (steps - step) / (_COOL_DOWN_SHARE * steps)
        return rate * jnp.minimum(1, jnp.minimum(rising, falling))

    return rate_at


def _clipped(optimiser: Any) -> Any:
    return optax.chain(optax.clip_by_global_norm(_GREATEST_GRADIENT), optimiser)


def muon(steps: int, rate: float) -> Any:
    """Muon for the inner kernels and Adam for the rest: it learns most in a step."""
    schedule = _schedule(steps, rate, _WARM_UP_SHARE)

    def kinds(weights: Weights) -> dict[str, str]:
        outer = ("down0", "hint", "head")
        return {
            name: "muon" if name.endswith("kernel") and not name.startswith(outer) else "adam"
            for name in weights
        }

    as_matrix = optax.contrib.MuonDimensionNumbers(reduction_axis=(0, 1, 2), output_axis=3)
    inner = optax.chain(
        optax.contrib.scale_by_muon(
            beta=0.9,
            weight_dimension_numbers=lambda tree: jax.tree.map(lambda _: as_matrix, tree),
        ),
        optax.add_decayed_weights(_WEIGHT_DECAY),
        optax.scale_by_learning_rate(schedule),
    )
    outer = optax.adam(lambda step: _ADAM_RATE_SHARE * schedule(step), b2=0.99)
    return _clipped(optax.partition({"muon": inner, "adam": outer}, kinds))


def adam(steps: int, rate: float) -> Any:
    """It compiles several times as fast as `muon`, which matters in a short run."""
    schedule = _schedule(steps, rate, _SHORT_WARM_UP_SHARE)
    return optax.flatten(_clipped(optax.adam(schedule, b2=0.99)))


@dataclass(frozen=True, kw_only=True)
class TrainingPlan:
    """How a network is trained."""

    loss: Callable[[Any, Any, Any], tuple[Any, Any]]
    optimiser: Callable[[int, float], Any]
    steps: int
    rate: float
    complete: Callable[[np.ndarray, Batch], Batch] | None = None
    """Adds the targets that depend on the network's own outputs."""


def cache_on_disk() -> None:
    """Keep what JAX compiles for the next process, unless it has been told of a place already."""
    folder = user_cache_path("napari-pfe") / "jax"
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", _WORTH_KEEPING)
            compilation_cache.reset_cache()  # any earlier use of JAX has settled on having none


@cache
def _compiler_options() -> dict[str, Any]:
    """XLA's options change from release to release."""
    try:
        jax.jit(jnp.negative, compiler_options=_FASTER_COMPILING)(0.0)
    except jax.errors.JaxRuntimeError:
        return {}
    return _FASTER_COMPILING


class _Compiled:
    """The functions of a training plan, each compiled on its first call."""

    def __init__(self, plan: TrainingPlan) -> None:
        optimiser = plan.optimiser(plan.steps, plan.rate)

        def update(weights: Any, state: Any, gradients: list[Any]) -> tuple[Any, Any]:
            gradient = jax.tree.map(lambda *each: sum(each) / len(each), *gradients)
            change, state = optimiser.update(gradient, state, weights)
            return optax.apply_updates(weights, change), state

        def forward(weights: Any, planes: Any, hints: Any) -> tuple[Any, Any]:
            return jax.vjp(partial(predict, planes=planes, hints=hints), weights)

        def backward(pullback: Any, outputs: Any, wanted: Any, weights: Any) -> tuple[Any, Any]:
            slope, losses = jax.grad(plan.loss, has_aux=True)(outputs, wanted, weights)
            return pullback(slope)[0], losses

        options = _compiler_options()
        self.start = jax.jit(optimiser.init)
        self.forward = jax.jit(forward, compiler_options=options)
        self.backward = jax.jit(backward, compiler_options=options)
        self.update = jax.jit(update, compiler_options=options)


_compiled = cache(_Compiled)  # a second run of a training plan starts at once


def _parts_of(batch: Batch) -> list[Batch]:
    return [
        Batch._make(field[first : first + _PART] for field in batch)
        for first in range(0, len(batch.planes), _PART)
    ]


class TrainingRun:
    """One run of a training plan. `weights` and `state` are all that a checkpoint needs."""

    def __init__(self, weights: Weights, plan: TrainingPlan) -> None:
        self._functions = _compiled(plan)
        self._complete = plan.complete
        self.weights: Any = {name: jnp.asarray(weights[name], np.float32) for name in weights}
        self.state: Any = self._functions.start(self.weights)

    def _gradient(self, part: Batch) -> tuple[Any, Any]:
        outputs, pullback = self._functions.forward(self.weights, part.planes, part.hints)
        if self._complete is not None:
            part = self._complete(np.asarray(outputs), part)
        found = self._functions.backward(pullback, outputs, part.wanted, part.weights)
        return jax.block_until_ready(found)

    def _compile(self, parts: list[Batch]) -> None:
        """Both functions side by side, rather than one after the other."""
        stand_ins = [self.weights] * len(parts)
        update = partial(self._functions.update, self.weights, self.state, stand_ins)
        map_threads(call, [partial(self._gradient, parts[0]), update])

    def losses(self, batch: Batch) -> np.ndarray:
        """The loss of each output, without taking a step."""
        return np.mean([self._gradient(part)[1] for part in _parts_of(batch)], axis=0)

    def run(self, batches: Iterable[Batch]) -> Iterator[np.ndarray]:
        """Take one step on each batch, and yield the loss of each output."""
        for step, batch in enumerate(batches):
            parts = _parts_of(batch)
            if step == 0:
                self._compile(parts)
            gradients, losses = zip(*map_threads(self._gradient, parts), strict=True)
            self.weights, self.state = self._functions.update(
                self.weights, self.state, list(gradients)
            )
            yield np.mean(losses, axis=0)

"""The training loop. This is the only module that imports JAX, which running does not need."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from napari_pfe._network.architecture import Output, Weights, forward, kernel_shapes

_LOG_ODDS = (Output.FOREGROUND, Output.BOUNDARY, Output.AT_SCALE)
_IMPORTANCE = {
    Output.FOREGROUND: 1.0,
    Output.BOUNDARY: 1.5,
    Output.DEPTH: 2.0,
    Output.OFFSET_Y: 0.5,
    Output.OFFSET_X: 0.5,
    Output.AT_SCALE: 0.3,
    Output.OCTAVES: 0.15,
}
_ROUNDING = 0.1  # errors below this are squared, and larger ones count as they are
_WARM_UP_SHARE = 0.02
_COOL_DOWN_SHARE = 0.7
_ADAM_RATE_SHARE = 0.2  # of Muon's rate, for the biases and the first and last layers
_WEIGHT_DECAY = 0.03


class Batch(NamedTuple):
    """Examples along the first axis, with their planes along the second."""

    planes: np.ndarray
    hints: np.ndarray  # (n, len(Hint))
    wanted: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class _Jax:
    """`Operations` on arrays of shape (n, rows, columns, channels)."""

    weights: Any

    def _convolve(self, name: str, features: Any, stride: int) -> Any:
        convolved = jax.lax.conv_general_dilated(
            features,
            self.weights[f"{name}.kernel"],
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
    """The network's outputs, with shape (n, len(Output), rows, columns)."""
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


def _loss(weights: Any, batch: Batch) -> tuple[Any, Any]:
    """The total, and each output's part of it."""
    outputs = predict(weights, batch.planes, batch.hints)
    parts = []
    for output in Output:
        found = outputs[:, output]
        wanted = batch.wanted[:, output]
        if output in _LOG_ODDS:
            error = optax.sigmoid_binary_cross_entropy(found, wanted)
        else:
            error = optax.huber_loss(found, wanted, delta=_ROUNDING) / _ROUNDING
        parts.append(_IMPORTANCE[output] * jnp.mean(error * batch.weights[:, output]))
    return sum(parts), jnp.stack(parts)


def _optimiser(steps: int, rate: float) -> Any:
    """Muon for the inner kernels and Adam for the rest, with a rise, a plateau and a fall."""

    def share(step: Any) -> Any:
        rising = (step + 1) / (_WARM_UP_SHARE * steps)
        falling = (steps - step) / (_COOL_DOWN_SHARE * steps)
        return jnp.minimum(1, jnp.minimum(rising, falling))

    def kinds(weights: Weights) -> dict[str, str]:
        outer = ("down0", "hint", "head")
        return {
            name: "muon" if name.endswith("kernel") and not name.startswith(outer) else "adam"
            for name in weights
        }

    as_matrix = optax.contrib.MuonDimensionNumbers(reduction_axis=(0, 1, 2), output_axis=3)
    muon = optax.chain(
        optax.contrib.scale_by_muon(
            beta=0.9,
            weight_dimension_numbers=lambda tree: jax.tree.map(lambda _: as_matrix, tree),
        ),
        optax.add_decayed_weights(_WEIGHT_DECAY),
        optax.scale_by_learning_rate(lambda step: rate * share(step)),
    )
    adam = optax.adam(lambda step: _ADAM_RATE_SHARE * rate * share(step), b2=0.99)
    return optax.chain(
        optax.clip_by_global_norm(2.0), optax.partition({"muon": muon, "adam": adam}, kinds)
    )


class Fitting:
    """One run of `steps` steps. `weights` and `state` are all that a checkpoint needs."""

    def __init__(self, weights: Weights, steps: int, rate: float) -> None:
        optimiser = _optimiser(steps, rate)
        self.weights: Any = weights
        self.state: Any = optimiser.init(weights)

        def step(weights: Any, state: Any, batch: Batch) -> tuple[Any, Any, Any]:
            gradient, parts = jax.grad(_loss, has_aux=True)(weights, batch)
            change, state = optimiser.update(gradient, state, weights)
            return optax.apply_updates(weights, change), state, parts

        self._step = jax.jit(step)

    def run(self, batches: Iterable[Batch]) -> Iterator[np.ndarray]:
        """Take one step on each batch, and yield the loss of each output."""
        for batch in batches:
            self.weights, self.state, parts = self._step(self.weights, self.state, batch)
            yield np.asarray(parts)

"""Train the network on simulated images: `python -m training.train`.

With no options this makes the shipped weights. A run that was stopped goes on from its checkpoint.
"""

import argparse
import itertools
import time
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np

from napari_pfe._cues.network.architecture import Output
from napari_pfe._cues.network.examples import Batch, Example
from napari_pfe._cues.network.fitting import Course, Fitting, initial_weights, muon, object_loss
from napari_pfe._runtime.atomic import replacing
from napari_pfe._runtime.threads import one_blas_thread, single_threaded
from training.simulator.decoys import draw_decoy
from training.simulator.scenes import SIDE, as_example, draw_scene

SHIPPED = Path(__file__).parents[1] / "src" / "napari_pfe" / "_cues" / "network" / "weights.npz"
STEPS = 7_000
RATE = 0.01
_CROP = 112
_BATCH = 8
_ROUND = 100  # steps that share a set of scenes, and after which a checkpoint is written
_CROPS_PER_SCENE = 2
_FIRST_ROUND_WITH_DECOYS = 31
_DECOY_SHARE = 0.17


def _cropped(random: np.random.Generator, example: Example) -> Example:
    top, left = random.integers(SIDE - _CROP + 1, size=2)
    return example.turned(random, np.s_[top : top + _CROP, left : left + _CROP])


def round_of_batches(seed: int, number: int) -> Iterator[Batch]:
    """The batches of one round, which depend on nothing but the arguments."""
    random = np.random.default_rng([seed, number])
    count = _ROUND * _BATCH // _CROPS_PER_SCENE
    examples = []
    for _ in range(count):
        is_decoy = number >= _FIRST_ROUND_WITH_DECOYS and random.random() < _DECOY_SHARE
        examples.append(as_example(random, draw_decoy(random) if is_decoy else draw_scene(random)))
    order = np.concatenate([random.permutation(count) for _ in range(_CROPS_PER_SCENE)])
    for chosen in order.reshape(_ROUND, _BATCH):
        yield Batch.of([_cropped(random, examples[index]) for index in chosen])


def _save(path: Path, arrays: dict[str, np.ndarray]) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def _resume(fitting: Fitting, checkpoint: Path) -> int:
    """Load a checkpoint, if there is one; returns the number of rounds done."""
    if not checkpoint.exists():
        return 0
    leaves, structure = jax.tree.flatten(fitting.state)
    with np.load(checkpoint, allow_pickle=False) as saved:
        fitting.weights = {name: saved[name] for name in fitting.weights}
        fitting.state = structure.unflatten([saved[f"state{i}"] for i in range(len(leaves))])
        return int(saved["rounds"])


def train(out: Path, checkpoint: Path, steps: int, seed: int) -> None:
    course = Course(loss=object_loss, optimiser=muon, steps=steps, rate=RATE)
    fitting = Fitting(initial_weights(seed), course)
    print("step seconds", *(output.name.lower() for output in Output))
    started = time.monotonic()
    for number in range(_resume(fitting, checkpoint), -(-steps // _ROUND)):
        batches = itertools.islice(round_of_batches(seed, number), steps - number * _ROUND)
        losses = np.mean(list(fitting.run(batches)), axis=0)
        if not np.isfinite(losses).all():
            raise ArithmeticError(f"The loss is not finite in round {number}. Check the simulator.")
        state = {f"state{i}": leaf for i, leaf in enumerate(jax.tree.leaves(fitting.state))}
        _save(checkpoint, {**fitting.weights, **state, "rounds": np.array(number + 1)})
        seconds = round(time.monotonic() - started)
        print((number + 1) * _ROUND, seconds, *(f"{loss:.4f}" for loss in losses), flush=True)
    _save(out, {name: np.asarray(array, np.float16) for name, array in fitting.weights.items()})
    checkpoint.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=SHIPPED)
    parser.add_argument("--checkpoint", type=Path, default=Path("checkpoint.npz"))
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with single_threaded(), one_blas_thread:
        train(options.out, options.checkpoint, options.steps, options.seed)


if __name__ == "__main__":
    main()

"""Train the network on simulated images: `python -m training.train`.

With no options this makes the shipped weights. A run that was stopped goes on from its checkpoint.
"""

import argparse
import itertools
import math
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import jax
import numpy as np

from napari_pfe._cues.network.architecture import Output, Weights
from napari_pfe._cues.network.examples import Batch
from napari_pfe._cues.network.training_loop import (
    TrainingPlan,
    TrainingRun,
    initial_weights,
    muon,
    object_loss,
)
from napari_pfe._runtime.atomic import replacing
from napari_pfe._runtime.threads import one_blas_thread, single_threaded
from training.examples import as_example, cropped
from training.grading import graded
from training.simulator.catalogue import CURRICULUM, Looks
from training.simulator.scenes import draw_scene

SHIPPED = Path(__file__).parents[1] / "src" / "napari_pfe" / "_cues" / "network" / "weights.npz"
# Each stage starts a new optimiser on the weights of the last, and lets its rate fall to 0.
STEPS = (28_000, 14_000)
RATES = (0.007, 0.003)
_BATCH = 6
_ROUND = 100  # steps that share a set of scenes, and after which a checkpoint is written
_CROPS_PER_SCENE = 3
_VALIDATION_SEED = 2**31
_ROUNDS_PER_VALIDATION = 20


def round_of_batches(seed: int, number: int) -> Iterator[Batch]:
    """The batches of one round, which depend on nothing but the arguments."""
    random = np.random.default_rng([seed, number])
    looks: Looks = {}
    for first_step, joining in CURRICULUM.items():
        if number * _ROUND >= first_step:
            looks |= joining
    count = -(-_ROUND * _BATCH // _CROPS_PER_SCENE)
    examples = [as_example(random, draw_scene(random, looks)) for _ in range(count)]
    order = np.concatenate([random.permutation(count) for _ in range(_CROPS_PER_SCENE)])
    for chosen in order[: _ROUND * _BATCH].reshape(_ROUND, _BATCH):
        yield Batch.of([cropped(random, examples[index]) for index in chosen])


def _validation_losses(run: TrainingRun) -> np.ndarray:
    """On scenes that are always the same, and are never trained on."""
    batches = itertools.islice(
        round_of_batches(_VALIDATION_SEED, 0), _ROUND // _CROPS_PER_SCENE + 1
    )
    return np.mean([run.losses(batch) for batch in batches], axis=0)


def _save(path: Path, arrays: dict[str, np.ndarray]) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def _rounds_done(checkpoint: Path) -> int:
    if not checkpoint.exists():
        return 0
    with np.load(checkpoint, allow_pickle=False) as saved:
        return int(saved["rounds"])


def _resume(run: TrainingRun, checkpoint: Path) -> None:
    leaves, structure = jax.tree.flatten(run.state)
    with np.load(checkpoint, allow_pickle=False) as saved:
        run.weights = {name: saved[name] for name in run.weights}
        run.state = structure.unflatten([saved[f"state{i}"] for i in range(len(leaves))])


def _train_stage(
    weights: Weights, plan: TrainingPlan, *, rounds: range, checkpoint: Path, seed: int
) -> Weights:
    """The weights after these rounds, in half precision as they are shipped."""
    run = TrainingRun(weights, plan)
    done = _rounds_done(checkpoint)
    if done > rounds.start:
        _resume(run, checkpoint)
    started = time.monotonic()
    for number in range(max(done, rounds.start), rounds.stop):
        steps_left = plan.steps - (number - rounds.start) * _ROUND
        batches = itertools.islice(round_of_batches(seed, number), steps_left)
        losses = np.mean(list(run.run(batches)), axis=0)
        if not np.isfinite(losses).all():
            raise ArithmeticError(f"The loss is not finite in round {number}. Check the simulator.")
        state = {f"state{i}": leaf for i, leaf in enumerate(jax.tree.leaves(run.state))}
        _save(checkpoint, {**run.weights, **state, "rounds": np.array(number + 1)})
        seconds = round(time.monotonic() - started)
        print((number + 1) * _ROUND, seconds, *(f"{loss:.4f}" for loss in losses), flush=True)
        if (number + 1) % _ROUNDS_PER_VALIDATION == 0:
            losses = _validation_losses(run)
            print(f"validation {losses.sum():.4f}", *(f"{loss:.4f}" for loss in losses), flush=True)
    return {name: np.asarray(array, np.float16) for name, array in run.weights.items()}


def train(out: Path, checkpoint: Path, steps: Sequence[int], seed: int) -> None:
    """`steps` has the length of each stage."""
    print("step seconds", *(output.name.lower() for output in Output))
    weights = initial_weights(seed)
    rounds = range(0)
    for length, rate in zip(steps, RATES, strict=True):
        plan = TrainingPlan(
            loss=object_loss, complete=graded, optimiser=muon, steps=length, rate=rate
        )
        rounds = range(rounds.stop, rounds.stop + math.ceil(length / _ROUND))
        weights = _train_stage(weights, plan, rounds=rounds, checkpoint=checkpoint, seed=seed)
    _save(out, weights)
    checkpoint.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=SHIPPED)
    parser.add_argument("--checkpoint", type=Path, default=Path("checkpoint.npz"))
    parser.add_argument("--steps", type=int, nargs=len(STEPS), default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with single_threaded(), one_blas_thread:
        train(options.out, options.checkpoint, options.steps, options.seed)


if __name__ == "__main__":
    main()

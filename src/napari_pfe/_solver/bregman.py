"""The paper's two stages: split Bregman inside the orthogonality splitting, then without it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from napari_pfe._graph.graph import Graph
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._runtime.threads import kernel, map_threads
from napari_pfe._solver.factor import factorise
from napari_pfe._solver.relaxation import relaxation

_CHANNELS_PER_THREAD = 4


@dataclass(frozen=True)
class Schedule:
    """The solver's constants. The defaults are the paper's, for clustering."""

    stiffness: float = 40_000  # lambda
    orthogonality: float = 600  # r in stage I
    fidelity: float = 10  # r in stage II
    p: float = 1
    alpha: float = 0.1
    epsilon: float = 1e-5
    weighting: bool = True
    outer_steps: int = 5
    inner_steps: int = 8
    flattening_steps: int = 40  # stage II, for p = 1
    reweightings: int = 5  # stage II, for p < 1 ...
    reweighted_steps: int = 20  # ... and the steps in each
    sweeps: int = 0  # of Gauss-Seidel for each linear solve; 0 factorises instead

    def scaled(self, graph: Graph) -> "Schedule":
        """Read lambda and r as multiples of the square root of the graph's volume.

        Since Y^T D Y = I, only these ratios keep their meaning when the field of view changes.
        """
        unit = float(np.sqrt(graph.degree.sum()))
        return replace(
            self,
            stiffness=self.stiffness * unit,
            orthogonality=self.orthogonality * unit,
            fidelity=self.fidelity * unit,
        )


@dataclass(frozen=True)
class NodeChannels:
    values: np.ndarray  # (n_nodes, n_channels)
    energy: np.ndarray  # the L1 norm of MY after each iteration


@kernel
def _soft_threshold(
    pairs: np.ndarray,
    terms: np.ndarray,
    values: np.ndarray,
    residual: np.ndarray,
    right_side: np.ndarray,
) -> float:
    """Steps a.2 and a.3 and the next right-hand side, in one pass; returns the energy.

    With x = MY + E, the new E is x clipped to the threshold and C - E is x - 2E, so C is never
    stored. E is kept in units of Y. `terms` holds each edge's weight, penalty and threshold.
    """
    energy = 0.0
    for edge in range(len(pairs)):
        first, second = pairs[edge, 0], pairs[edge, 1]
        weight, penalty, threshold = terms[edge, 0], terms[edge, 1], terms[edge, 2]
        jump = 0.0
        for channel in range(values.shape[1]):
            difference = values[first, channel] - values[second, channel]
            jump += abs(difference)
            total = difference + residual[edge, channel]
            clipped = min(max(total, -threshold), threshold)
            residual[edge, channel] = clipped
            pull = penalty * (total - 2 * clipped)
            right_side[first, channel] += pull
            right_side[second, channel] -= pull
        energy += weight * jump
    return energy


class _Flattener:
    """Step (a) for one matrix, which is factorised once."""

    def __init__(self, graph: Graph, schedule: Schedule, fidelity: float, rows: np.ndarray | float):
        """`rows` scales the rows of M, as reweighting does."""
        penalty = np.maximum(schedule.stiffness * graph.square * rows**2, np.finfo(float).tiny)
        self._pairs, self._sweeps = graph.pairs.astype(np.uint32), schedule.sweeps
        self._terms = np.stack([graph.weight, penalty, graph.weight * rows / penalty], axis=1)
        self._pull = fidelity * np.sqrt(graph.degree)[:, None]
        self._matrix = graph.laplacian(penalty, fidelity * graph.degree)
        self._factor = None if schedule.sweeps else factorise(self._matrix)

    def _iterations(self, target: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        solve = self._factor or relaxation(self._matrix, self._sweeps)
        residual = np.zeros((len(self._pairs), target.shape[1]))
        right_side = anchor = np.ascontiguousarray(self._pull * target)
        while True:
            values = np.ascontiguousarray(solve(right_side))
            right_side = anchor.copy()
            yield values, _soft_threshold(self._pairs, self._terms, values, residual, right_side)

    def run(self, target: np.ndarray, steps: int, record: Callable[[float], None]) -> np.ndarray:
        """Y after `steps` iterations toward the paper's F, from C = E = 0."""
        # Channels are independent here. A factor serves one thread at a time; sweeps serve any.
        count = 1 if self._factor else -(-target.shape[1] // _CHANNELS_PER_THREAD)
        runs = [self._iterations(part) for part in np.array_split(target, count, axis=1)]
        for _ in range(steps):
            parts, energies = zip(*map_threads(next, runs), strict=True)
            record(sum(energies))
        return np.hstack(parts)


def nearest_orthonormal(matrix: np.ndarray) -> np.ndarray:
    """The polar factor, from a d x d eigenproblem. Directions that `matrix` lacks stay zero."""
    squares, axes = np.linalg.eigh(matrix.T @ matrix)
    present = squares > 1e-12 * max(squares[-1], np.finfo(float).tiny)
    return np.asarray(
        matrix @ ((axes[:, present] / np.sqrt(squares[present])) @ axes[:, present].T)
    )


def jumps(pairs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The absolute difference across each pair, in each channel."""
    return np.asarray(np.abs(values.take(pairs[:, 0], axis=0) - values.take(pairs[:, 1], axis=0)))


def weight_channels(graph: Graph, values: np.ndarray) -> np.ndarray:
    """Map each channel to [0, 1] and divide it by the root of its residual cost (eta)."""
    span, norm = np.ptp(values, axis=0), np.sqrt(graph.degree @ values**2)
    varying = span > 1e-9 * np.abs(values).max(axis=0)
    cost = np.where(varying, graph.weight @ jumps(graph.pairs, values), 1) / np.where(
        varying, norm, 1
    )
    # A channel that separates unconnected parts costs nothing, but must stay finite.
    cost = np.maximum(cost, 1e-12 * np.sqrt(graph.degree.sum()))
    scale = np.where(varying, 1 / (np.where(varying, span, 1) * np.sqrt(cost)), 0)
    return np.asarray((values - values.min(axis=0)) * scale)


def _row_scales(graph: Graph, values: np.ndarray, schedule: Schedule) -> np.ndarray:
    """The reweighting that turns the L1,p problem into an L1 one."""
    affinity = graph.square / graph.weight  # W itself, where nodes are pixels
    if schedule.weighting:
        size = schedule.alpha * affinity * jumps(graph.pairs, weight_channels(graph, values)).sum(1)
        return np.asarray(np.maximum(size, schedule.epsilon) ** (schedule.p - 1))
    size = affinity * jumps(graph.pairs, values).sum(axis=1)
    return np.asarray(schedule.p * np.maximum(size, schedule.epsilon) ** (schedule.p - 1))


def centred(graph: Graph, values: np.ndarray) -> np.ndarray:
    """Without the degree-weighted mean: a constant channel is feasible and costs nothing."""
    shifted = values - values[0]  # so that a constant channel becomes exactly zero
    return np.asarray(shifted - graph.degree @ shifted / graph.degree.sum())


def _orthogonalise(
    graph: Graph, start: np.ndarray, schedule: Schedule, record: Callable[[float], None]
) -> np.ndarray:
    """Stage I. Returns F = P - B, which stage II stays close to."""
    root = np.sqrt(graph.degree)[:, None]
    orthonormal, gap = nearest_orthonormal(root * centred(graph, start)), np.zeros(start.shape)
    flattener = _Flattener(graph, schedule, schedule.orthogonality, 1.0)
    for _ in range(schedule.outer_steps):
        values = root * flattener.run(orthonormal - gap, schedule.inner_steps, record)
        orthonormal = nearest_orthonormal(values + gap)
        gap += values - orthonormal
    return np.asarray(orthonormal - gap)


def solve(
    graph: Graph, start: np.ndarray, schedule: Schedule, progress: Progress = silent
) -> NodeChannels:
    """Run both stages from the initial channels `start`, then weight the channels.

    With no outer steps, stage II alone flattens `start` and keeps its units.
    """
    rounds = [schedule.flattening_steps]
    if schedule.p < 1:
        rounds = [schedule.reweighted_steps] * schedule.reweightings
    total = schedule.outer_steps * schedule.inner_steps + sum(rounds)
    energy: list[float] = []

    def record(value: float) -> None:
        energy.append(value)
        progress(len(energy) / total, "Flattening")

    target = np.sqrt(graph.degree)[:, None] * start
    if schedule.outer_steps:
        target = _orthogonalise(graph, start, schedule, record)
    values = start
    for index, steps in enumerate(rounds):
        rows = _row_scales(graph, values, schedule) if index else 1.0
        values = _Flattener(graph, schedule, schedule.fidelity, rows).run(target, steps, record)
    return NodeChannels(
        weight_channels(graph, values) if schedule.weighting else values, np.array(energy)
    )


def flattening(fidelity: float, steps: int, stiffness: float = 3, sweeps: int = 4) -> Schedule:
    """Stage II alone. It is local, so a node's value does not depend on the field of view."""
    return Schedule(
        stiffness,
        fidelity=fidelity,
        epsilon=1e-2,
        weighting=False,
        outer_steps=0,
        flattening_steps=steps,
        reweighted_steps=steps,
        sweeps=sweeps,
    )

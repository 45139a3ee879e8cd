"""The paper's two stages: split Bregman inside the orthogonality splitting, then without it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from napari_pfe._pfe.graph.graph import Graph
from napari_pfe._pfe.solver.factor import factorise
from napari_pfe._pfe.solver.relaxation import relaxation
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._runtime.threads import lean_kernel, map_threads

_CHANNELS_PER_THREAD = 4
# Below these shares, a quantity is taken for rounding error.
_ABSENT_DIRECTION = 1e-12  # of the largest squared singular value
_CONSTANT_CHANNEL = 1e-9  # of the channel's largest magnitude
_LEAST_COST = 1e-12  # of the root of the graph's volume


@dataclass(frozen=True)
class Schedule:
    """The solver's constants. The defaults are the paper's, for clustering."""

    stiffness: float = 40_000  # lambda
    orthogonality: float = 600  # r in stage I
    fidelity: float = 10  # r in stage II
    p: float = 1  # the exponent of the norm
    alpha: float = 0.1  # for p < 1: scales the weighted jumps that reweighting goes by ...
    epsilon: float = 1e-5  # ... and the least size that it takes a jump to have
    weighting: bool = True
    outer_steps: int = 5  # stage I: projections onto the constraint ...
    inner_steps: int = 8  # ... and the steps before each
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


@lean_kernel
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
        first = pairs[edge, 0]
        second = pairs[edge, 1]
        weight = terms[edge, 0]
        penalty = terms[edge, 1]
        threshold = terms[edge, 2]
        jump = 0.0
        for channel in range(values.shape[1]):
            difference = values[first, channel] - values[second, channel]
            jump += abs(difference)
            total = difference + residual[edge, channel]
            clipped = -threshold if total < -threshold else total
            clipped = threshold if clipped > threshold else clipped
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
        self._pairs = graph.pairs.astype(np.uint32)
        self._sweeps = schedule.sweeps
        threshold = graph.weight * rows / penalty
        self._terms = np.stack([graph.weight, penalty, threshold], axis=1)
        self._pull = fidelity * np.sqrt(graph.degree)[:, None]
        self._matrix = graph.laplacian(penalty, fidelity * graph.degree)
        self._factor = None if schedule.sweeps else factorise(self._matrix)

    def _iterations(self, target: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        solve = self._factor or relaxation(self._matrix, self._sweeps)
        residual = np.zeros((len(self._pairs), target.shape[1]))
        anchor = np.ascontiguousarray(self._pull * target)
        right_side = anchor
        while True:
            values = np.ascontiguousarray(solve(right_side))
            right_side = anchor.copy()
            energy = _soft_threshold(self._pairs, self._terms, values, residual, right_side)
            yield values, energy

    def run(self, target: np.ndarray, steps: int, record: Callable[[float], None]) -> np.ndarray:
        """Y after `steps` iterations toward the paper's F, from C = E = 0."""
        # Channels are independent here. A factor serves one thread at a time; sweeps serve any.
        count = 1 if self._factor else ceil(target.shape[1] / _CHANNELS_PER_THREAD)
        runs = [self._iterations(part) for part in np.array_split(target, count, axis=1)]
        for _ in range(steps):
            parts, energies = zip(*map_threads(next, runs), strict=True)
            record(sum(energies))
        return np.hstack(parts)


def nearest_orthonormal(matrix: np.ndarray) -> np.ndarray:
    """The polar factor, from a d x d eigenproblem. Directions that `matrix` lacks stay zero."""
    squares, axes = np.linalg.eigh(matrix.T @ matrix)
    present = squares > _ABSENT_DIRECTION * max(squares[-1], np.finfo(float).tiny)
    inverse_root = (axes[:, present] / np.sqrt(squares[present])) @ axes[:, present].T
    return np.asarray(matrix @ inverse_root)


def jumps(pairs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The absolute difference across each pair, in each channel."""
    return np.asarray(np.abs(values.take(pairs[:, 0], axis=0) - values.take(pairs[:, 1], axis=0)))


def weight_channels(graph: Graph, values: np.ndarray) -> np.ndarray:
    """Map each channel to [0, 1] and divide it by the root of its residual cost (eta)."""
    span = np.ptp(values, axis=0)
    norm = np.sqrt(graph.degree @ values**2)
    varying = span > _CONSTANT_CHANNEL * np.abs(values).max(axis=0)
    energy = graph.weight @ jumps(graph.pairs, values)
    # A channel that separates unconnected parts costs nothing, but must stay finite.
    least_cost = _LEAST_COST * np.sqrt(graph.degree.sum())
    cost = np.maximum(energy[varying] / norm[varying], least_cost)
    scale = np.zeros(values.shape[1])
    scale[varying] = 1 / (span[varying] * np.sqrt(cost))
    return np.asarray((values - values.min(axis=0)) * scale)


def _row_scales(graph: Graph, values: np.ndarray, schedule: Schedule) -> np.ndarray:
    """The reweighting that turns the L1,p problem into an L1 one."""
    affinity = graph.square / graph.weight  # W itself, where nodes are pixels
    if schedule.weighting:
        weighted = weight_channels(graph, values)
        size = schedule.alpha * affinity * jumps(graph.pairs, weighted).sum(axis=1)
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
    orthonormal = nearest_orthonormal(root * centred(graph, start))
    gap = np.zeros(start.shape)
    flattener = _Flattener(graph, schedule, fidelity=schedule.orthogonality, rows=1.0)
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
        flattener = _Flattener(graph, schedule, fidelity=schedule.fidelity, rows=rows)
        values = flattener.run(target, steps, record)
    if schedule.weighting:
        values = weight_channels(graph, values)
    return NodeChannels(values=values, energy=np.array(energy))


def flattening(fidelity: float, steps: int, stiffness: float = 3, sweeps: int = 4) -> Schedule:
    """Stage II alone. It is local, so a node's value does not depend on the field of view."""
    return Schedule(
        stiffness=stiffness,
        fidelity=fidelity,
        epsilon=1e-2,  # the paper's, for contours
        weighting=False,
        outer_steps=0,
        flattening_steps=steps,
        reweighted_steps=steps,
        sweeps=sweeps,
    )

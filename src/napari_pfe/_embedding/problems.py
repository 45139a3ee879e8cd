"""What each preset asks of the solver: its nodes, boundary map, start and constants."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from napari_pfe._embedding.region_cue import cue_scale, given_cue, own_cue
from napari_pfe._embedding.walls import wall_arcs
from napari_pfe._graph.affinity import colour_graph, neighbourhood
from napari_pfe._graph.arcs import NO_ARCS, Arcs, draw_arcs
from napari_pfe._graph.graph import Graph
from napari_pfe._graph.noise import mean_noise
from napari_pfe._graph.partition import Partition
from napari_pfe._graph.superpixels import absorb_small, basins
from napari_pfe._image.blobs import OUTLINE, Signal, blob_cue
from napari_pfe._image.filters import blur, gradient_squared, pointwise
from napari_pfe._image.picture import Picture
from napari_pfe._runtime.progress import Progress
from napari_pfe._settings import Settings
from napari_pfe._solver.bregman import NodeChannels, Schedule, flattening, solve
from napari_pfe._solver.starts import image_start

_PAPER_SCHEDULES = {
    "paper-clustering": Schedule(40_000, 600, 10, alpha=0.1, epsilon=1e-5),
    "paper-contours": Schedule(4_000, 600, 10, alpha=50, epsilon=1e-2),
}
_OBJECT_FIDELITY = 60
_MOST_FACTORISED_NODES = {2: 5000, 3: 2000}  # by dimension; fill-in grows much faster in 3D


@dataclass(frozen=True)
class PreparedImage:
    picture: Picture
    size: float  # the object size in pixels of the finest axis
    signal: Signal
    settings: Settings  # completed
    origin: tuple[int, ...]  # of the picture within the whole image

    def choice(self, name: str) -> float:
        return float(getattr(self.settings, name))

    @property
    def n_channels(self) -> int:
        return int(self.choice("n_channels"))


@dataclass(frozen=True)
class Problem:
    superpixels: Partition
    arcs: Arcs
    boundary: np.ndarray  # the map for the intervening contour ...
    softness: float  # ... and the strength at which its affinity has fallen to 1 / e
    groups: np.ndarray | None  # superpixels that the fast path solves as one node
    start: Callable[[Partition, Graph], np.ndarray]
    solve: Callable[[Partition, Graph, np.ndarray, Progress], NodeChannels]


def _paper_start(
    task: PreparedImage, nodes: Partition, graph: Graph, n_channels: int
) -> np.ndarray:
    picture, settings = task.picture, task.settings
    if settings.preset in _PAPER_SCHEDULES and settings.init == "wsc":
        graph = colour_graph(nodes, picture.channels, 5, 5, picture.spacing)
    colours = np.stack([nodes.mean(channel) for channel in picture.channels], axis=1)
    return image_start(str(settings.init), graph, colours, nodes.sizes, n_channels, settings.seed)


def region_problem(task: PreparedImage, progress: Progress) -> Problem:
    """The paper's two stages, on a boundary cue."""
    picture, settings, scale = task.picture, task.settings, cue_scale(task.size)
    if picture.boundaries is None:
        superpixels, arcs = own_cue(picture, scale, progress)
    else:
        superpixels, arcs = given_cue(picture, picture.boundaries, scale)
    groups, most = None, _MOST_FACTORISED_NODES[len(picture.shape)]
    if superpixels.n_nodes > most:
        groups = absorb_small(arcs, superpixels.sizes, superpixels.sizes.sum() / (2.2 * most))

    def run(nodes: Partition, graph: Graph, start: np.ndarray, progress: Progress) -> NodeChannels:
        # A disc survives when its diameter exceeds the affinity across its border over rho.
        rho = 0.2 * task.choice("radius") / (100 * scale)
        own = Schedule(25, 50 * rho, rho, alpha=50, epsilon=1e-2).scaled(graph)
        schedule = _PAPER_SCHEDULES.get(settings.preset, own)
        schedule = replace(schedule, p=task.choice("p"), weighting=settings.weighting)
        return solve(graph, start, schedule, progress)

    def start(nodes: Partition, graph: Graph) -> np.ndarray:
        return _paper_start(task, nodes, graph, task.n_channels)

    boundary = draw_arcs(superpixels, arcs.pairs, arcs.strength)
    # A network's maps are more confident than our cue.
    softness = 0.09 if picture.boundaries is None else 0.3
    if settings.preset in _PAPER_SCHEDULES:
        softness = 0.12 / 0.7
    return Problem(superpixels, arcs, boundary, softness, groups, start, run)


def _local_start(
    task: PreparedImage, nodes: Partition, graph: Graph, n_channels: int
) -> np.ndarray:
    """Channels in which a typical cell or object has a value of about 0.3."""
    if task.settings.init == "random":
        noise = mean_noise(nodes, task.origin, n_channels, task.settings.seed)
        return np.asarray(0.3 * noise * np.sqrt(task.picture.pixels_in(task.size)))
    start = _paper_start(task, nodes, graph, n_channels)
    return np.asarray(0.3 * start / np.maximum(start.std(axis=0), 1e-9))


def _local_solver(
    task: PreparedImage, schedule: Schedule
) -> Callable[[Partition, Graph, np.ndarray, Progress], NodeChannels]:
    """Stage II alone, with every pixel held equally to its start."""
    links = neighbourhood(task.choice("radius"), task.picture.spacing)[1].sum()
    fidelity = schedule.fidelity * task.choice("radius") / task.size
    sweeps = 0 if task.settings.exact else schedule.sweeps
    schedule = replace(schedule, fidelity=fidelity, p=task.choice("p"), sweeps=sweeps)

    def run(nodes: Partition, graph: Graph, start: np.ndarray, progress: Progress) -> NodeChannels:
        return solve(replace(graph, degree=nodes.sizes * links), start, schedule, progress)

    return run


def membrane_problem(task: PreparedImage, progress: Progress) -> Problem:
    """Cells all look alike, so noise is flattened: it evens out within a cell, not across walls."""
    superpixels, arcs, walls = wall_arcs(task.picture, task.size, task.signal)
    run = _local_solver(task, flattening(0.033, steps=80, stiffness=2, sweeps=2))

    def start(nodes: Partition, graph: Graph) -> np.ndarray:
        return _local_start(task, nodes, graph, task.n_channels)

    return Problem(superpixels, arcs, walls, 0.158, None, start, run)


def object_problem(task: PreparedImage, progress: Progress) -> Problem:
    """The first channel is the foreground cue, flattened."""
    picture, size, spacing = task.picture, task.size, task.picture.spacing
    cue = blob_cue(picture.brightness(), size, spacing, task.signal).cue
    progress(0.5, "Finding superpixels")
    # Nodes end at three levels of the cue, so that the outline can settle on any of them.
    levels = OUTLINE * np.array([0.6, 1, 1.4], np.float32)
    zones = pointwise(
        lambda c: 1 + sum((c > level).view(np.uint8) for level in levels), cue, dtype=np.uint8
    )
    if picture.mask is not None:
        zones *= picture.mask
    # Levelling the plain background leaves it in a few large nodes.
    superpixels = basins(
        pointwise(lambda c: -np.maximum(c, 0.1), blur(cue, size / 8 / spacing)), zones
    )
    cue = pointwise(lambda c: c.clip(0, 0.9), cue)
    edges = pointwise(np.sqrt, gradient_squared(cue, spacing * (8 / size)))
    if picture.boundaries is not None:
        edges = 4 * picture.boundaries

    def start(nodes: Partition, graph: Graph) -> np.ndarray:
        more = (
            [_local_start(task, nodes, graph, task.n_channels - 1)] if task.n_channels > 1 else []
        )
        return np.column_stack([nodes.mean(cue), *more])

    run = _local_solver(
        task, flattening(_OBJECT_FIDELITY / len(spacing), steps=12, stiffness=3, sweeps=4)
    )
    return Problem(superpixels, NO_ARCS, edges, 1.5, None, start, run)


PROBLEMS = {"objects": object_problem, "membranes": membrane_problem}

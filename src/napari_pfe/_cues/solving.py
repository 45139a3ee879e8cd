"""The two ways to use the solver: the paper's two stages, or its stage II alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from napari_pfe._cues.problem import PreparedImage
from napari_pfe._pfe.graph.affinity import neighbourhood
from napari_pfe._pfe.graph.graph import Graph
from napari_pfe._pfe.graph.noise import mean_noise
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.solver.bregman import NodeChannels, Schedule, solve
from napari_pfe._pfe.solver.starts import image_start
from napari_pfe._runtime.progress import Progress

Solver = Callable[[Partition, Graph, np.ndarray, Progress], NodeChannels]

_LARGEST_RATIO = 1e10  # of λ to r; from about 1e15 the linear system is singular in float64
_TYPICAL_VALUE = 0.3  # of a cell or object in a local start; the local schedules were tuned for it


def chosen_schedule(prepared: PreparedImage, own: Schedule) -> Schedule:
    """The preset's `own` schedule with the caller's p, and with any λ and r that they gave."""
    settings = prepared.settings
    chosen = replace(
        own,
        p=prepared.p,
        stiffness=settings.stiffness or own.stiffness,
        orthogonality=settings.orthogonality or own.orthogonality,
        fidelity=settings.fidelity or own.fidelity,
    )
    penalties = {"fidelity": chosen.fidelity}
    if chosen.outer_steps:
        penalties["orthogonality"] = chosen.orthogonality
    for name, penalty in penalties.items():
        if chosen.stiffness > _LARGEST_RATIO * penalty:
            raise ValueError(
                f"stiffness {chosen.stiffness:g} is over {_LARGEST_RATIO:g} times {name} "
                f"{penalty:g}, which rounding would lose. Lower stiffness, or raise {name}."
            )
    return chosen


def paper_start(
    prepared: PreparedImage, nodes: Partition, graph: Graph, n_channels: int
) -> np.ndarray:
    """The one of the paper's five starts that the settings ask for. "wsc" clusters `graph`."""
    colours = np.stack([nodes.mean(channel) for channel in prepared.image.channels], axis=1)
    return image_start(
        init=str(prepared.settings.init),
        graph=graph,
        colours=colours,
        sizes=nodes.sizes,
        n_channels=n_channels,
        seed=prepared.settings.seed,
    )


def two_stage_solver(prepared: PreparedImage, schedule_for: Callable[[Graph], Schedule]) -> Solver:
    """Both stages, and then the weighting unless it is turned off."""

    def run(nodes: Partition, graph: Graph, start: np.ndarray, progress: Progress) -> NodeChannels:
        schedule = replace(schedule_for(graph), weighting=prepared.settings.weighting)
        return solve(graph, start, schedule, progress)

    return run


def local_start(
    prepared: PreparedImage, nodes: Partition, graph: Graph, n_channels: int
) -> np.ndarray:
    """Initial channels for `local_solver`, which keeps the units that it is given."""
    if prepared.settings.init == "random":
        noise = mean_noise(nodes, prepared.origin, n_channels, prepared.settings.seed)
        # The mean of noise over an object falls with the root of its number of pixels.
        object_pixels = prepared.image.pixels_in(prepared.size)
        return np.asarray(_TYPICAL_VALUE * noise * np.sqrt(object_pixels))
    start = paper_start(prepared, nodes, graph, n_channels)
    return np.asarray(_TYPICAL_VALUE * start / np.maximum(start.std(axis=0), 1e-9))


def local_solver(prepared: PreparedImage, own: Schedule) -> Solver:
    """Stage II alone, with every pixel held equally to its start.

    The fidelity is in units of the radius over the object size.
    """
    chosen = chosen_schedule(prepared, own)
    schedule = replace(
        chosen,
        fidelity=chosen.fidelity * prepared.radius / prepared.size,
        sweeps=0 if prepared.settings.exact else chosen.sweeps,
    )
    _, link_factors = neighbourhood(prepared.radius, prepared.image.spacing)

    def run(nodes: Partition, graph: Graph, start: np.ndarray, progress: Progress) -> NodeChannels:
        evenly_held = replace(graph, degree=nodes.sizes * link_factors.sum())
        return solve(evenly_held, start, schedule, progress)

    return run

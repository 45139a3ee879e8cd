"""The one path from an array and settings to an embedding."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_pfe._embedding.calibration import Calibration, calibrate, in_pixels, relative
from napari_pfe._embedding.presets import completed
from napari_pfe._embedding.problems import PROBLEMS, PreparedImage, Problem, region_problem
from napari_pfe._embedding.result import SolvedImage
from napari_pfe._graph.affinity import colour_graph, contour_graph
from napari_pfe._graph.arcs import NO_ARCS
from napari_pfe._graph.graph import Graph
from napari_pfe._graph.partition import Partition
from napari_pfe._image.layout import ChannelAxis, Layout, as_array
from napari_pfe._image.limits import check_memory
from napari_pfe._image.picture import Picture, finite_mask, normalise
from napari_pfe._runtime.progress import Progress, part_of, silent
from napari_pfe._runtime.threads import one_blas_thread
from napari_pfe._settings import Settings


@dataclass(frozen=True)
class Source:
    """An image and what goes with it, checked but possibly not yet read."""

    image: Any
    layout: Layout
    mask: Any = None
    boundaries: Any = None

    @classmethod
    def of(
        cls, image: Any, channel_axis: ChannelAxis, mask: Any = None, boundaries: Any = None
    ) -> "Source":
        image = as_array(image)
        layout = Layout.of(image.shape, channel_axis)
        if np.ma.is_masked(image):
            image = image.astype(float).filled(np.nan)
        return cls(
            image, layout, layout.matching("mask", mask), layout.matching("boundaries", boundaries)
        )

    def check_memory(self, settings: Settings) -> None:
        radius = completed(settings, False).radius if settings.exact else None
        check_memory(self.layout.solved_shape, self.layout.n_channels, radius)

    def read(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The channels, and the mask of the pixels that count."""
        channels = self.layout.channels_first(np.asarray(self.image))
        mask = None if self.mask is None else np.asarray(self.mask).reshape(channels.shape[1:]) != 0
        return channels, finite_mask(channels, mask)


def full_boundary(lowest: float, highest: float) -> float:
    """The value that means "certainly a boundary" in a map with this range."""
    if not 0 <= lowest <= highest < np.inf:
        raise ValueError(
            f"boundaries must be probabilities, but its values run from {lowest} to {highest}. "
            "Scale them to 0-1 (or 0-255), and replace any NaN."
        )
    return next((full for full in (1, 255, 65535) if highest <= full * 1.001), highest)


def _boundary_map(source: Source) -> np.ndarray | None:
    if source.boundaries is None:
        return None
    given = np.asarray(source.boundaries, np.float32).reshape(source.layout.solved_shape)
    return np.asarray(given / np.float32(full_boundary(float(given.min()), float(given.max()))))


def affinity_graph(task: PreparedImage, problem: Problem, nodes: Partition) -> Graph:
    radius, spacing = task.choice("radius"), task.picture.spacing
    if task.settings.affinity == "colour":
        return colour_graph(nodes, task.picture.channels, 1, radius, spacing)
    return contour_graph(nodes, problem.boundary, problem.softness, radius, spacing)


def pose(task: PreparedImage, progress: Progress = silent) -> Problem:
    return PROBLEMS.get(task.settings.preset, region_problem)(task, progress)


def _nothing(task: PreparedImage, calibration: Calibration, shape: tuple[int, ...]) -> SolvedImage:
    """The embedding of a picture that is wholly masked."""
    nodes = Partition.of_pixels(task.picture.shape, task.picture.mask)
    head = task.settings, calibration, task.picture, task.size, shape
    return SolvedImage(*head, nodes, NO_ARCS, np.zeros((0, task.n_channels)), None, np.zeros(0))


def solve_task(
    task: PreparedImage, calibration: Calibration, shape: tuple[int, ...], progress: Progress
) -> SolvedImage:
    progress(0, "Finding boundaries")
    if task.picture.mask is not None and not task.picture.mask.any():
        return _nothing(task, calibration, shape)
    problem = pose(task, part_of(progress, 0, 0.5))
    superpixels, picture = problem.superpixels, task.picture
    values, pixel_values, energy = (
        np.zeros((superpixels.n_nodes, task.n_channels)),
        None,
        np.zeros(0),
    )
    if any(calibration.ranges) or picture.boundaries is not None:
        progress(0.5, "Computing affinities")
        nodes = superpixels if problem.groups is None else superpixels.merged(problem.groups)
        graph = affinity_graph(task, problem, nodes)
        progress(0.6, "Initialising")
        start = problem.start(nodes, graph)
        if task.settings.exact:
            # A start that is constant on superpixels is smoothed, as the paper's is.
            start = start[nodes.nodes[nodes.nodes >= 0]]
            nodes = Partition.of_pixels(picture.shape, picture.mask)
            graph = affinity_graph(task, problem, nodes)
        progress(0.7, "Factorising")
        solution = problem.solve(nodes, graph, start, part_of(progress, 0.7, 1))
        values, energy = solution.values, solution.energy
        if task.settings.exact:
            pixel_values = np.stack([nodes.paint(column) for column in values.astype(np.float32).T])
            values = np.stack([superpixels.mean(channel) for channel in pixel_values], axis=1)
        elif problem.groups is not None:
            values = values[problem.groups]
    # A fresh partition drops the walk's index, which would double the memory that a result keeps.
    kept = Partition(superpixels.nodes, superpixels.n_nodes)
    parts = task.settings, calibration, picture, task.size, shape, kept, problem.arcs
    return SolvedImage(*parts, values, pixel_values, energy)


def prepare(
    source: Source,
    settings: Settings,
    calibration: Calibration | None = None,
    origin: tuple[int, ...] | None = None,
) -> tuple[PreparedImage, Calibration]:
    """Read and normalise the image, calibrating on it unless it is part of a larger whole."""
    spacing = source.layout.solved_spacing(settings.spacing)
    source.check_memory(settings)
    boundaries = _boundary_map(source)
    channels, mask = source.read()
    if calibration is None:
        calibration, picture = calibrate(channels, mask, spacing, settings, channels.shape[1:])
    else:
        picture = Picture(normalise(channels, calibration.ranges, mask), relative(spacing), mask)
    corner = np.array(origin or [0] * len(source.layout.shape))[source.layout.solved_axes]
    task = PreparedImage(
        replace(picture, boundaries=boundaries),
        in_pixels(calibration.object_size, spacing),
        calibration.signal,
        completed(settings, boundaries is not None),
        tuple(corner),
    )
    return task, calibration


def embed_source(
    source: Source,
    settings: Settings,
    progress: Progress = silent,
    calibration: Calibration | None = None,
    origin: tuple[int, ...] | None = None,
) -> SolvedImage:
    with one_blas_thread:
        progress(0, "Reading the image")
        task, calibration = prepare(source, settings, calibration, origin)
        return solve_task(task, calibration, source.layout.shape, part_of(progress, 0.1, 1))

"""The stages from a prepared image to its embedding: problem, graph, start and solve."""

from dataclasses import replace

import numpy as np

from napari_pfe._cues.cue import Cue
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._pfe.graph.affinity import colour_graph, contour_graph
from napari_pfe._pfe.graph.arcs import NO_ARCS, Arcs
from napari_pfe._pfe.graph.graph import Graph
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._runtime.progress import Progress, part_of


def affinity_graph(cue: Cue, prepared: PreparedImage, problem: Problem, nodes: Partition) -> Graph:
    """The graph of `nodes`, with the kind of affinity that the settings ask for."""
    image = prepared.image
    if prepared.settings.affinity == "colour":
        return colour_graph(
            nodes,
            image.channels,
            softness=cue.colour_softness,
            radius=prepared.radius,
            spacing=image.spacing,
        )
    return contour_graph(
        nodes,
        problem.boundary,
        softness=problem.softness,
        radius=prepared.radius,
        spacing=image.spacing,
    )


def blank_embedding(prepared: PreparedImage, superpixels: Partition, arcs: Arcs) -> SolvedImage:
    """An embedding whose channels are all zero."""
    return SolvedImage(
        settings=prepared.settings,
        statistics=prepared.statistics,
        image=prepared.image,
        size=prepared.size,
        shape=prepared.shape,
        # A fresh partition drops the walk's index, which would double the memory that is kept.
        superpixels=Partition(superpixels.nodes, superpixels.n_nodes),
        arcs=arcs,
        values=np.zeros((superpixels.n_nodes, prepared.n_channels)),
        pixel_values=None,
        energy=np.zeros(0),
    )


def solve_image(cue: Cue, prepared: PreparedImage, progress: Progress) -> SolvedImage:
    """Build the cue's problem and solve it."""
    image = prepared.image
    progress(0, "Finding boundaries")
    if image.mask is not None and not image.mask.any():
        return blank_embedding(prepared, Partition.of_pixels(image.shape, image.mask), NO_ARCS)
    problem = cue.build_problem(prepared, part_of(progress, 0, 0.5))
    superpixels = problem.superpixels
    blank = blank_embedding(prepared, superpixels, problem.arcs)
    blank = replace(blank, outlines=problem.outlines, ratings=problem.ratings)
    is_constant = not any(prepared.statistics.ranges)
    if is_constant and image.boundaries is None:
        return blank

    progress(0.5, "Computing affinities")
    nodes = superpixels if problem.groups is None else superpixels.merged(problem.groups)
    graph = affinity_graph(cue, prepared, problem, nodes)
    progress(0.6, "Initialising")
    start = problem.start(nodes, graph)
    if prepared.settings.exact:
        # A start that is constant on superpixels is smoothed, as the paper's is.
        start = start[nodes.nodes[nodes.nodes >= 0]]
        nodes = Partition.of_pixels(image.shape, image.mask)
        graph = affinity_graph(cue, prepared, problem, nodes)
    progress(0.7, "Factorising")
    solution = problem.solve(nodes, graph, start, part_of(progress, 0.7, 1))

    values = solution.values
    pixel_values = None
    if prepared.settings.exact:
        pixel_values = np.stack([nodes.paint(column) for column in values.astype(np.float32).T])
        values = np.stack([superpixels.mean(channel) for channel in pixel_values], axis=1)
    elif problem.groups is not None:
        values = values[problem.groups]
    return replace(blank, values=values, pixel_values=pixel_values, energy=solution.energy)

"""The problem with the published constants, which only suit images of about the paper's size."""

import numpy as np

from napari_pfe._cues.classic.contours import contour_problem
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.solving import chosen_schedule, paper_start, two_stage_solver
from napari_pfe._pfe.graph.affinity import colour_graph
from napari_pfe._pfe.graph.graph import Graph
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.solver.bregman import Schedule
from napari_pfe._runtime.progress import Progress

# All three are the authors'.
_CONTOUR_SOFTNESS = 0.12 / 0.7  # exp(-m / 0.12), on 0.7 times the boundary map
_START_SOFTNESS = 5  # of the colour graph that the WSC start clusters, in mean squared differences
_START_RADIUS = 5  # pixels


def paper_problem(prepared: PreparedImage, published: Schedule, progress: Progress) -> Problem:
    """The paper's two stages, with λ and r as plain numbers."""
    picture = prepared.picture

    def start(nodes: Partition, graph: Graph) -> np.ndarray:
        if prepared.settings.init == "wsc":
            graph = colour_graph(
                nodes,
                picture.channels,
                softness=_START_SOFTNESS,
                radius=_START_RADIUS,
                spacing=picture.spacing,
            )
        return paper_start(prepared, nodes, graph, prepared.n_channels)

    schedule = chosen_schedule(prepared, published)
    return contour_problem(
        prepared,
        progress,
        softness=_CONTOUR_SOFTNESS,
        start=start,
        solve=two_stage_solver(prepared, lambda graph: schedule),
    )

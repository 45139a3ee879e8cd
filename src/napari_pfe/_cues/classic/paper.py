"""The cues with the published constants, which only suit images of about the paper's size."""

from dataclasses import dataclass, replace

import numpy as np

from napari_pfe._cues.classic.contours import GIVEN, OWN, ContourCue
from napari_pfe._cues.cue import Defaults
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


@dataclass(kw_only=True)
class Published(ContourCue):
    """The paper's two stages, with λ and r as plain numbers."""

    published: Schedule
    colour_softness: float = 1

    def build_problem(self, prepared: PreparedImage, progress: Progress) -> Problem:
        image = prepared.image

        def start(nodes: Partition, graph: Graph) -> np.ndarray:
            if prepared.settings.init == "wsc":
                graph = colour_graph(
                    nodes,
                    image.channels,
                    softness=_START_SOFTNESS,
                    radius=_START_RADIUS,
                    spacing=image.spacing,
                )
            return paper_start(prepared, nodes, graph, prepared.n_channels)

        schedule = chosen_schedule(prepared, self.published)
        return self.problem_with(
            prepared,
            progress,
            start=start,
            solve=two_stage_solver(prepared, lambda graph: schedule),
        )


# Segmentation by clustering: k-means on the embedding of a colour graph.
CLUSTERING = Published(
    contours=OWN,
    defaults=Defaults(n_channels=4, p=0.8, init="wsc", affinity="colour", radius=3),
    softness=_CONTOUR_SOFTNESS,
    published=Schedule(stiffness=40_000, orthogonality=600, fidelity=10, alpha=0.1, epsilon=1e-5),
    # The paper does not give the width of its colour affinity. This one does best on BSDS train:
    # benchmarks/photographs.py --only colour_width.
    colour_softness=0.03,
)
CLUSTERING_FROM_BOUNDARIES = replace(
    CLUSTERING, contours=GIVEN, defaults=replace(CLUSTERING.defaults, affinity="contour")
)

# Contour-driven segmentation: a hierarchy from the embedding's steps.
CONTOURS = Published(
    contours=OWN,
    defaults=Defaults(n_channels=4, p=0.8, init="wsc", affinity="contour", radius=5),
    softness=_CONTOUR_SOFTNESS,
    published=Schedule(stiffness=4_000, orthogonality=600, fidelity=10, alpha=50, epsilon=1e-2),
)
CONTOURS_FROM_BOUNDARIES = replace(CONTOURS, contours=GIVEN)

"""Scores of a segmentation against one or more true ones. docs/evaluation.md defines them."""

from napari_pfe.metrics._boundaries import boundary_f
from napari_pfe.metrics._objects import object_f1, objects_and_parts_f
from napari_pfe.metrics._regions import covering, pri, vi
from napari_pfe.metrics._sweep import Score, score_levels, summarise

__all__ = [
    "Score",
    "boundary_f",
    "covering",
    "object_f1",
    "objects_and_parts_f",
    "pri",
    "score_levels",
    "summarise",
    "vi",
]

"""Proofreading on label arrays: what the Correct widget does, for scripts.

Each function returns new labels and leaves its inputs alone. Regions that it does not touch keep
their ids. Points are pixel indices. A `guide` is the embedding or the image that the labels
belong to; without one, only the regions' shapes count.
"""

from napari_pfe._editing.adding import add
from napari_pfe._editing.corrections import keep_corrections
from napari_pfe._editing.splitting import refine, split
from napari_pfe._editing.tools import coarsen, delete, merge

__all__ = ["add", "coarsen", "delete", "keep_corrections", "merge", "refine", "split"]

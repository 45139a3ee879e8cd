"""Drawing what has changed in a result: its table, marks and derived sets."""

import numpy as np
import pandas as pd

from napari_pfe._labels.measuring.columns import Table
from napari_pfe._result.derived import DERIVATIONS, derived_sets, is_wanted
from napari_pfe._result.result import Result
from napari_pfe._result.table import with_numbered_channels
from napari_pfe._viewer import layers
from napari_pfe._viewer.sessions import companions
from napari_pfe._viewer.sessions.layer_group import LayerGroup


def _as_features(table: Table, earlier: pd.DataFrame, ours: list[str]) -> pd.DataFrame:
    """Return the table for napari, with the `earlier` columns that another plugin has added."""
    features = pd.DataFrame({"index": table["label"], **table})
    theirs = earlier.drop(columns=[*ours, *table], errors="ignore")
    if theirs.columns.drop("index", errors="ignore").empty:
        return features
    if "index" not in theirs:
        theirs = theirs.assign(index=np.arange(len(theirs)))
    return features.merge(theirs, how="left", on="index")


class Drawing:
    """It remembers what the layers show, so that each is touched only when that is outdated."""

    def __init__(self, group: LayerGroup, result: Result) -> None:
        self._group = group
        self._result = result
        self._columns: list[str] = []
        self._marks: np.ndarray = np.zeros(0, np.uint8)
        self._revisions: dict[str, object] = {}  # of the derived sets

    def draw_table(self, table: Table) -> None:
        layer = self._group.layer
        columns = with_numbered_channels(table, self._result)
        layer.features = _as_features(columns, layer.features, ours=self._columns)
        self._columns = list(columns)

    def draw_marks(self) -> None:
        marks = self._result.objects.marks
        if self._group.find(layers.LOCKS) is None:
            is_outdated = bool(marks.any())
        else:
            is_outdated = not np.array_equal(marks, self._marks)
        if is_outdated:
            self._marks = marks.copy()
            self._group.put(companions.marks(marks, self._group.axes.letters))

    def draw_derived(self, *, add_missing: bool = False) -> None:
        """A layer that the user has removed comes back when its set changes, or on request."""
        sets = derived_sets(self._result)
        for name in DERIVATIONS:
            objects = sets.get(name)
            layer = self._group.find(name)
            revision = objects and objects.revision
            is_drawn = revision is self._revisions.get(name)
            self._revisions[name] = revision
            if layer is None:
                if objects and objects.made_from and (add_missing or not is_drawn):
                    self._group.put(companions.derived(name, objects.labels))
            elif objects is None:
                if not is_drawn:
                    layer.data[...] = 0
                    layer.refresh(extent=False)
                if not is_wanted(self._result, name):
                    layers.discard(self._group.viewer, layer)
            elif not np.may_share_memory(layer.data, objects.labels):
                self._group.put(companions.derived(name, objects.labels))
            elif not is_drawn:
                layer.refresh(extent=False)

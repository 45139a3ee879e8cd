"""Labels as runs of equal values along the rows, which are far fewer than the pixels."""

from dataclasses import dataclass

import numpy as np


def distinct(labels: np.ndarray) -> np.ndarray:
    """`np.unique` of a row of labels. They come in runs, so only the runs need sorting."""
    return np.unique(labels[_begins_a_run(labels)])


def _begins_a_run(labels: np.ndarray) -> np.ndarray:
    begins = np.ones(len(labels), bool)
    begins[1:] = labels[1:] != labels[:-1]
    return begins


@dataclass(frozen=True, kw_only=True)
class Runs:
    """Stretches of one label along the last axis, ordered by id and then as in the array."""

    ids: np.ndarray  # one for each object, rising
    firsts: np.ndarray  # each object's first run
    starts: np.ndarray  # each run's first pixel, as an index into the flattened labels ...
    coordinates: np.ndarray  # ... and as a column of this
    lengths: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray, only: np.ndarray | None = None) -> "Runs":
        """Find the runs of all objects, or `only` those with some ids."""
        flat = labels.reshape(-1)
        begins = _begins_a_run(flat)
        begins[:: labels.shape[-1]] = True
        starts = np.flatnonzero(begins)
        lengths = np.diff(starts, append=flat.size)
        values = flat[starts]
        order = np.flatnonzero(values if only is None else np.isin(values, only) & (values != 0))
        order = order[np.argsort(values[order], kind="stable")]
        ids, firsts = np.unique(values[order], return_index=True)
        return cls(
            ids=ids,
            firsts=firsts,
            starts=starts[order],
            coordinates=np.array(np.unravel_index(starts[order], labels.shape)),
            lengths=lengths[order],
        )

    @property
    def bounds(self) -> np.ndarray:
        """Object i has the runs from `bounds[i]` to before `bounds[i + 1]`."""
        return np.append(self.firsts, len(self.starts))

    @property
    def last_coordinates(self) -> np.ndarray:
        """The coordinates of each run's last pixel."""
        last = self.coordinates.copy()
        last[-1] += self.lengths - 1
        return last

    def summed(self, values: np.ndarray) -> np.ndarray:
        """Sum values for each object. Their last axis has one for each run."""
        return np.add.reduceat(values, self.firsts, axis=-1)

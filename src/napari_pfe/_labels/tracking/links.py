"""The links between spots as they are being made, and those that the user has decided."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.tracking.spots import NONE

Place = tuple[int, int]  # an object's frame and label
Link = tuple[Place, Place]


def _spot_at(name: str, place: Place, objects: Table) -> int:
    frame, label = place
    first, end = np.searchsorted(objects["frame"], [frame, frame + 1])
    found = np.flatnonzero(objects["label"][first:end] == label)
    if not len(found):
        raise ValueError(
            f"{name} names the label {label} in frame {frame}, but there is no such object. "
            "Count frames from 0, and give the labels as they are before linking."
        )
    return int(first + found[0])


def _spot_pairs(name: str, links: Iterable[Any], objects: Table) -> set[tuple[int, int]]:
    """The earlier and the later spot of each link."""
    pairs = set()
    for link in links:
        numbers = np.array(link, object)
        if numbers.shape != (2, 2) or not all(isinstance(each, Integral) for each in numbers.flat):
            raise ValueError(
                f"{name} must list pairs of (frame, label), such as [((0, 5), (1, 7))], "
                f"but it holds {link!r}."
            )
        earlier, later = sorted((int(frame), int(label)) for frame, label in numbers)
        if earlier[0] == later[0]:
            raise ValueError(
                f"{name} pairs {earlier} and {later}, which are in one frame. "
                "Pair objects of different frames."
            )
        pairs.add((_spot_at(name, earlier, objects), _spot_at(name, later, objects)))
    return pairs


@dataclass(frozen=True, kw_only=True)
class Decisions:
    """The links that must and must not be made, as rows of an earlier and a later spot."""

    joined: np.ndarray
    cut: np.ndarray

    @classmethod
    def of(cls, objects: Table, joined: Iterable[Link], cut: Iterable[Link]) -> "Decisions":
        def place(spot: int) -> Place:
            return int(objects["frame"][spot]), int(objects["label"][spot])

        wanted = _spot_pairs("joined", joined, objects)
        unwanted = _spot_pairs("cut", cut, objects)
        if both := wanted & unwanted:
            link = tuple(map(place, min(both)))
            raise ValueError(f"{link} is both joined and cut. Take it out of one of them.")
        for spot, count in Counter(later for _, later in wanted).items():
            if count > 1:
                raise ValueError(
                    f"joined has {place(spot)} follow {count} objects, but tracks do not merge. "
                    "Keep one of those pairs."
                )
        for spot, count in Counter(earlier for earlier, _ in wanted).items():
            if count > 2:
                raise ValueError(
                    f"joined gives {place(spot)} {count} daughters. Keep two of those pairs."
                )
        return cls(
            joined=np.array(sorted(wanted), int).reshape(-1, 2),
            cut=np.array(sorted(unwanted), int).reshape(-1, 2),
        )


class Links:
    """Who follows whom so far."""

    def __init__(self, n_spots: int, decisions: Decisions) -> None:
        self.before = np.full(n_spots, NONE)
        self.after = np.full(n_spots, NONE)  # of two daughters, the one found last
        self.followers = np.zeros(n_spots, int)
        self.is_fragment = np.zeros(n_spots, bool)  # of a cut object; it takes no more links
        self.was_merged = np.zeros(n_spots, bool)  # so that it is nobody's daughter
        self.is_decided = np.zeros(n_spots, bool)  # whether the user has joined or cut it
        self.is_decided[decisions.joined] = True
        self.is_decided[decisions.cut] = True
        self.has_given_followers = np.zeros(n_spots, bool)  # and so gets no further daughter
        self.has_given_followers[decisions.joined[:, 0]] = True
        self._cut = decisions.cut
        self.add(*decisions.joined.T)

    def are_cut(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        n_spots = len(self.before)
        return np.isin(earlier * n_spots + later, self._cut[:, 0] * n_spots + self._cut[:, 1])

    def add(self, earlier: np.ndarray, later: np.ndarray) -> None:
        self.before[later] = earlier
        self.after[earlier] = later
        np.add.at(self.followers, earlier, 1)

    def remove_into(self, later: np.ndarray) -> None:
        """Take away the links into these spots, which are no daughters."""
        earlier = self.before[later]
        earlier = earlier[earlier != NONE]
        self.before[later] = NONE
        self.after[earlier] = NONE
        self.followers[earlier] = 0

"""How a result's objects are linked, the user's corrections of that, and the tracks."""

from dataclasses import dataclass, field

import numpy as np

from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.tracking.lineage import Lineage
from napari_pfe._labels.tracking.matching import DEFAULT_GAP
from napari_pfe._labels.tracking.motion import Motion
from napari_pfe._settings import checked, checked_or_none


@dataclass(frozen=True, kw_only=True)
class Linking:
    """The arguments of `link`. Saved work holds these fields by name."""

    max_distance: float | None = None  # in the units of the table
    max_gap: int = DEFAULT_GAP
    keep_shift: bool = False
    interval: float | None = None
    interval_unit: str | None = None

    def __post_init__(self) -> None:
        for name in ("max_distance", "interval"):
            object.__setattr__(self, name, checked_or_none(name, getattr(self, name)))
        for name in ("max_gap", "keep_shift"):
            object.__setattr__(self, name, checked(name, getattr(self, name)))

    @property
    def time_unit(self) -> str:
        return (self.interval_unit or "unknown") if self.interval else "frame"


@dataclass(frozen=True, kw_only=True)
class Anchor:
    """A pixel deep in an object. It finds that again when an edit or a Run has changed its id."""

    frame: int
    pixel: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class LinkEdit:
    """The `earlier` object is followed by just the `later` ones; or if it `is_cut`, not by them."""

    earlier: Anchor
    later: tuple[Anchor, ...]
    is_cut: bool = False


@dataclass(frozen=True, kw_only=True)
class SeenFrame:
    checksum: int
    geometry: Table


@dataclass(frozen=True, eq=False, kw_only=True)
class Tracks:
    lineage: Lineage
    motion: Motion
    n_lost_edits: int  # whose objects are gone
    # What they were made with.
    linking: Linking
    edits: tuple[LinkEdit, ...]
    steps: tuple[float, ...]
    # A batch, whose labels may not fit in memory, leaves these out.
    seen: list[SeenFrame] = field(default_factory=list)
    labels: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))  # of the tracks


@dataclass(eq=False, kw_only=True)
class Tracking:
    """`link_frames.py` keeps the tracks up to date with the rest, and with the labels."""

    linking: Linking
    edits: tuple[LinkEdit, ...] = ()  # where two disagree, the later one holds
    tracks: Tracks | None = None
    awaited: object | None = field(default_factory=object)  # renewed whenever labels may change

"""What the panel says after a Run."""

from dataclasses import dataclass
from typing import Any

from napari_pfe._image.sparse import filled_chunks


def has_objects(labels: Any) -> bool:
    """Labels on disk are read only up to the first object."""
    return any(bool(labels[chunk].any()) for chunk in filled_chunks(labels))


@dataclass(frozen=True, kw_only=True)
class RunReport:
    seconds: float
    part: str  # in words; empty for all of a plain image
    chosen: str  # a sentence on what the run chose for itself, if it chose anything
    is_empty: bool
    is_unsure: bool
    cleans_up: bool
    is_tiled: bool
    has_other_readings: bool

    @property
    def offers_readings(self) -> bool:
        return self.has_other_readings and (self.is_empty or self.is_unsure)

    def describe(self) -> str:
        where = f" ({self.part})" if self.part else ""
        if self.is_empty:
            remark = ", or clean-up removed it all" if self.cleans_up else ""
            words = [f"Found nothing{where}{remark}."]
        elif self.is_unsure:
            words = [f"Unsure of these labels{where}."]
        else:
            words = [f"Done in {self.seconds:.1f} s{where}."]
        words.append(self.chosen)
        if self.offers_readings:
            words.append("Try Other readings.")
        if self.is_tiled:
            words.append("The labels are tiled: they stay on disk, and so does each edit.")
        return " ".join(filter(None, words))

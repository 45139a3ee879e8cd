"""What the list of a folder's images, and its report, show of each."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import Any

from napari_pfe._batch.records.record import Record

FAILED = "failed"
_REVIEWED = ("corrected", "accepted", "excluded")


@dataclass(frozen=True, kw_only=True)
class ListedImage:
    name: str  # of its outputs; empty if it failed
    title: str
    state: str
    warning: str
    record: Record | None = None
    preview: Path | None = None  # where it would be; those of earlier releases have none
    flags: list[str] = field(default_factory=list)  # how it stands out from the other images

    @property
    def rows(self) -> list[dict[str, Any]]:
        return self.record.summary if self.record else []

    def typical(self, column: str) -> float | None:
        """Return a column of its summary; of a series, the median over the frames."""
        values = [row[column] for row in self.rows if row.get(column) is not None]
        return median(values) if values else None

    @property
    def is_reviewed(self) -> bool:
        return self.state in _REVIEWED


def doubtful_first(images: Iterable[ListedImage]) -> list[ListedImage]:
    """Those with a warning, then the least confident; what has been dealt with comes last."""

    def rank(image: ListedImage) -> tuple[Any, ...]:
        confidence = image.typical("confidence")
        is_plain = (not image.flags, not image.warning)
        return image.is_reviewed, is_plain, 1 if confidence is None else confidence, image.title

    return sorted(images, key=rank)

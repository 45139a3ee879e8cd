"""Filling the report's template. It escapes all that it is given, so users' names stay text."""

import base64
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._batch.records.listed import FAILED, ListedImage, doubtful_first
from napari_pfe._batch.report.distributions import Bins, Scale, median_of, pooled
from napari_pfe._batch.report.methods import Method, counted, paragraph, symbol
from napari_pfe._batch.report.wells import by_well

_MOST_DOUBTFUL = 12
_MOST_TYPICAL = 4
_LEAST_SURE_SHARE = 0.1  # of the images; so many count as doubtful without any warning
_SHARES = {"fraction_": 100, "percent_": 1}  # how the columns of classes begin; to per cent
_MOST_UNFOLDED = 100  # rows
_DIGITS = 3


@dataclass(frozen=True, kw_only=True)
class _Line:
    """A row of a table: one image, or a well's."""

    title: str
    count: float | None
    diameter: float | None
    bins: Bins
    confidence: float | None
    shares: list[float | None]
    state: str = ""
    warning: str = ""
    images: int = 1


@dataclass(frozen=True, kw_only=True)
class _Section:
    """The images whose lengths have one unit."""

    unit: str
    classes: list[str]
    scale: Scale | None
    total: _Line
    wells: list[_Line]
    images: list[_Line]


def _number(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if abs(value) >= 10 ** (_DIGITS - 1) else f"{value:.{_DIGITS}g}"


def _data_address(path: Path) -> str:
    return "data:image/jpeg;base64," + base64.b64encode(path.read_bytes()).decode()


@cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"number": _number, "counted": counted, "embedded": _data_address}
    return environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8"))


def _share_columns(images: Sequence[ListedImage]) -> dict[str, tuple[str, int]]:
    """Return the class and the factor to per cent, by column of the summary."""
    columns = dict.fromkeys(column for image in images for column in image.rows[0])
    return {
        column: (column.removeprefix(start), factor)
        for column in columns
        for start, factor in _SHARES.items()
        if column.startswith(start)
    }


def _image_line(image: ListedImage, shares: Mapping[str, tuple[str, int]]) -> _Line:
    values = [(image.typical(column), factor) for column, (_, factor) in shares.items()]
    return _Line(
        title=image.title,
        count=image.typical("count"),
        diameter=image.typical("median_diameter"),
        bins=image.record.diameters if image.record else {},
        confidence=image.typical("confidence"),
        shares=[None if value is None else value * factor for value, factor in values],
        state=image.state,
        warning=image.warning,
    )


def _pooled_line(title: str, lines: Sequence[_Line], n_classes: int) -> _Line:
    kept = [line for line in lines if line.state != "excluded"]
    weights = [(line.count or 0) if line.bins else 1 for line in kept]  # classes have no objects

    def mean(values: Sequence[float | None]) -> float | None:
        known = [(v, weight) for v, weight in zip(values, weights, strict=True) if v is not None]
        total = sum(weight for _, weight in known)
        return sum(value * weight for value, weight in known) / total if total else None

    bins = pooled(line.bins for line in kept)
    return _Line(
        title=title,
        count=sum(line.count or 0 for line in kept),
        diameter=median_of(bins),
        bins=bins,
        confidence=mean([line.confidence for line in kept]),
        shares=[mean([line.shares[index] for line in kept]) for index in range(n_classes)],
        images=len(kept),
    )


def _section(unit: str, images: Sequence[ListedImage]) -> _Section:
    shares = _share_columns(images)
    lines = {image.name: _image_line(image, shares) for image in images}
    total = _pooled_line("All", list(lines.values()), len(shares))
    return _Section(
        unit=symbol(unit),
        classes=[name for name, _ in shares.values()],
        scale=Scale.of(total.bins) if total.bins else None,
        total=total,
        wells=[
            _pooled_line(well, [lines[image.name] for image in members], len(shares))
            for well, members in by_well(images).items()
        ],
        images=list(lines.values()),
    )


def _examples(images: Sequence[ListedImage]) -> tuple[list[ListedImage], list[ListedImage]]:
    """Return the doubtful images, and the others whose counts are nearest the median."""
    shown = [
        image
        for image in images
        if image.state != "excluded" and image.preview and image.preview.exists()
    ]
    if not shown:
        return [], []
    rated = [image for image in shown if image.typical("doubtful")]
    rated.sort(key=lambda image: image.typical("confidence") or 0)
    least_sure = {image.name for image in rated[: math.ceil(_LEAST_SURE_SHARE * len(shown))]}
    usual_warning = Counter(image.warning for image in shown).most_common(1)[0][0]
    suspects = [
        image
        for image in doubtful_first(shown)
        if image.name in least_sure or image.flags or image.warning not in ("", usual_warning)
    ]
    names = {image.name for image in suspects}
    middle = np.median([image.typical("count") or 0 for image in shown])
    others = [image for image in shown if image.name not in names]
    others.sort(key=lambda image: abs((image.typical("count") or 0) - middle))
    return suspects[:_MOST_DOUBTFUL], others[:_MOST_TYPICAL]


def write_report(
    path: Path,
    images: Sequence[ListedImage],
    methods: Mapping[str, Method],
    *,
    title: str,
    versions: Mapping[str, str],
) -> None:
    """`methods` go by the keys of the records' jobs, and `versions` are those running now."""
    measured = [image for image in images if image.rows]
    by_unit: dict[str, list[ListedImage]] = {}
    by_job: dict[str, list[ListedImage]] = {}
    for image in measured:
        by_unit.setdefault(image.rows[0]["unit"], []).append(image)
        by_job.setdefault(image.record.job if image.record else "", []).append(image)
    doubtful, typical = _examples(measured)
    failed = [image for image in images if image.state == FAILED]
    page = _template().render(
        title=title,
        total=len(images),
        states=Counter(image.state for image in images),
        methods=[(each, paragraph(each, by_job[k])) for k, each in methods.items() if k in by_job],
        without_method=len(images) - len(failed) - sum(len(by_job.get(key, ())) for key in methods),
        sections=[_section(unit, members) for unit, members in by_unit.items()],
        has_series=any(len(image.rows) > 1 for image in measured),
        doubtful=doubtful,
        typical=typical,
        failed=failed,
        most_unfolded=_MOST_UNFOLDED,
        versions=versions,
    )
    path.write_text(page, encoding="utf-8", errors="replace")

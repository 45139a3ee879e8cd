"""A column's histogram, as a figure or as a table of its bins."""

from pathlib import Path

import numpy as np

from napari_pfe._io.exporting.exports import write_csv
from napari_pfe._result.answers.distribution import histogram_of, in_words, statistics_of
from napari_pfe._runtime.atomic import replacing

SUFFIXES = (".png", ".svg", ".pdf", ".csv")
_INCHES = (5, 3.5)
_DOTS_PER_INCH = 300


def write_histogram(path: Path, values: np.ndarray, heading: str) -> None:
    from matplotlib.figure import Figure  # slow to import

    counts, edges = histogram_of(values)
    if path.suffix.lower() == ".csv":
        bins = {"from": edges[:-1], "to": edges[1:], "count": counts}
        overall = {name: [value] * len(counts) for name, value in statistics_of(values).items()}
        write_csv(path, {"column": [heading] * len(counts), **bins, **overall})
        return
    figure = Figure(figsize=_INCHES, dpi=_DOTS_PER_INCH, layout="constrained")
    axes = figure.subplots()
    axes.stairs(counts, edges, fill=True)
    axes.set_xlabel(heading, parse_math=False)
    axes.set_ylabel("objects")
    axes.set_title(in_words(values), fontsize="medium")
    axes.locator_params(axis="y", integer=True)
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix.lower()[1:])

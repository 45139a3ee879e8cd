"""Progress reports, which are also where a run can be stopped."""

from collections.abc import Callable

Progress = Callable[[float, str], object]
"""Receives the share done (0 to 1) and the stage now running. What it raises ends the run."""


class Cancelled(Exception):
    """Raised from a progress callback to stop the run."""


def silent(fraction: float, stage: str) -> None:
    """Report nothing."""


def part_of(progress: Progress, start: float, stop: float) -> Progress:
    """Progress for a step that takes the share from `start` to `stop` of the whole."""
    return lambda fraction, stage: progress(start + fraction * (stop - start), stage)

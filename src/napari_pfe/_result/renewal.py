"""Bringing all that derives from a result's labels up to date, with one call."""

from napari_pfe._result import derived
from napari_pfe._result.link_frames import check_tracks
from napari_pfe._result.result import Result


def renew(result: Result) -> None:
    """Redo what no longer suits the labels, in all frames and on this thread.

    Sets that the settings ask for are added if they are missing. Tables need no renewal, since they
    are computed from the sets whenever they are asked for.
    """
    check_tracks(result)
    derived.update(result, result.axes.frames())

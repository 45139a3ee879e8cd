"""Asking for a session's tracks, from the panel or from a script."""

from dataclasses import replace
from typing import Any

from napari_pfe._result.link_frames import link_with
from napari_pfe._result.parts.tracks import Linking
from napari_pfe._viewer.files.saving import stated_interval
from napari_pfe._viewer.sessions.session import Session


def ask_for_tracks(session: Session, **choices: Any) -> None:
    """The `choices` are those of `Linking`. An interval is in seconds, or else the file's."""
    linking = Linking(**choices, interval_unit="second")
    if linking.interval is None:
        interval, unit = stated_interval(session)
        linking = replace(linking, interval=interval, interval_unit=unit)
    link_with(session.result, linking)
    session.track_layers.bring_back()
    session.refresh()

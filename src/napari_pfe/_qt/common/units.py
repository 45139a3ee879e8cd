"""The units of a table's columns, for the screen."""

from napari_pfe._labels.measuring.columns import Table, unit_of
from napari_pfe._qt.common.elements import symbol_of
from napari_pfe._result.link_frames import last_tracks
from napari_pfe._result.parts.tracks import Linking
from napari_pfe._viewer.sessions.session import Session


def time_symbol(linking: Linking) -> str:
    return {"second": "s", "unknown": "time units"}.get(linking.time_unit, linking.time_unit)


def headings_of(session: Session, table: Table) -> dict[str, str]:
    """Return each column's name, with any unit."""
    length = symbol_of(session.pixel_size)
    units = {name: unit_of(name, length, session.result.ndim) for name in table}
    if tracks := last_tracks(session.result):
        time = time_symbol(tracks.linking)
        units |= {"time": time, "speed": f"{length}/{time}"}
        units |= {f"shift_{letter}": length for letter in "zyx"}
    return {name: f"{name} ({units[name]})" if units[name] else name for name in table}

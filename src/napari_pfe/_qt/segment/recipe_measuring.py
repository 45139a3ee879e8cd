"""The part of a recipe that is set in Measure, and so belongs to a result and not to a form."""

import weakref
from dataclasses import replace

from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._qt.common.state import PanelState
from napari_pfe._result.choices.measuring import Measuring
from napari_pfe._result.parts.lengths import Spacing
from napari_pfe._viewer.sessions.attaching import own_sessions
from napari_pfe._viewer.sessions.recipe_measuring import for_files, for_layers
from napari_pfe._viewer.sessions.session import Session


class RecipeMeasuring:
    """That of a loaded recipe goes to the current result, and to those of later Runs."""

    def __init__(self, state: PanelState) -> None:
        self._state = state
        self._loaded = Measuring()
        self._settled: weakref.WeakSet[Session] = weakref.WeakSet()

    def load(self, recipe: Recipe) -> None:
        spacing = recipe.settings.spacing
        self._loaded = replace(recipe.measuring, pixel_width=spacing[-1] if spacing else None)
        self._settled = weakref.WeakSet(own_sessions(self._state.viewer))
        session = self._state.run_session
        if session is not None and self._loaded.entries():
            session.choose(for_layers(session, self._loaded))

    def follow(self) -> None:
        session = self._state.run_session
        if session is None or session.name_from_run is None or session in self._settled:
            return
        self._settled.add(session)
        if self._loaded.entries() and not session.result.measuring.entries():
            session.result.measuring = for_layers(session, self._loaded)
            session.refresh()

    def at(self, spacing: Spacing) -> Measuring:
        """Return the current result's choices, or else the loaded ones, for this pixel size."""
        width = spacing[-1] if spacing else 1
        tiled = self._state.tiled
        has_classes = tiled is not None and tiled.result.measuring.entries()
        if session := self._state.run_session or (tiled if has_classes else None):
            return for_files(session, width)[0]
        return replace(self._loaded.for_pixels(width, len(spacing or "YX")), pixel_width=None)

    def remark(self) -> str:
        session = self._state.run_session
        names = for_files(session, 1)[1] if session else []
        return f" It lacks {', '.join(names)}, as no recipe can find those." if names else ""

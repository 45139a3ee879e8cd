"""The head of the panel: the current labels, and their count."""

from magicgui.widgets import Label

from napari_pfe._qt.common.elements import LayerChoice, row
from napari_pfe._qt.common.state import PanelState
from napari_pfe._viewer.layers import is_segmentation


class ResultChoice:
    def __init__(self, state: PanelState) -> None:
        self._state = state
        self.labels = LayerChoice(
            state.viewer,
            is_segmentation,
            optional=True,
            tooltip="The labels that all the tabs act on.",
        )
        self.count = Label()
        self.widget = row(Label(value="Result"), self.labels, self.count)
        self.widget.native.layout().setStretch(1, 1)
        self.labels.changed.connect(lambda: state.choose(self.labels.layer))
        state.count_previewed.connect(self._show_count)
        state.observe(self)

    def layers_changed(self) -> None:
        self.labels.show_choice(self._state.layer)

    def update_controls(self) -> None:
        state = self._state
        if state.session is not None:
            self._show_count(state.session.table.count)
        elif state.tiled is not None and state.tiled.table.columns:
            self._show_count(state.tiled.table.count)
        else:
            self.count.value = "" if state.layer is None else "not measured yet"

    def left(self) -> None:
        """It holds nothing that needs to be let go."""

    def fail(self, error: Exception) -> None:
        self._state.status.fail(error)

    def _show_count(self, count: int) -> None:
        if self._state.any_session is not None:
            one, many = self._state.any_session.provenance.nouns
            self.count.value = f"{count:,} {one if count == 1 else many}"

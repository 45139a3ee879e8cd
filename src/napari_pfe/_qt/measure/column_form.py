"""The Measure tab's fields for the slow columns and the background."""

from dataclasses import replace

from magicgui.widgets import CheckBox, LineEdit

from napari_pfe._labels.measuring.background import parsed_background
from napari_pfe._qt.common.elements import allow, column, grid
from napari_pfe._qt.common.tab import Tab
from napari_pfe._result.choices.measuring import Measuring

_EXTRAS = {
    "length": ("Length and width", "Along the skeleton, for fibres, rods and worms."),
    "feret": ("Feret diameters", "The widest and the narrowest caliper diameter."),
    "texture": ("Texture", "How steep and how grainy each channel is."),
    "neighbourhood": ("Neighbourhood", "The nearest objects, and the image between them."),
}


class ColumnForm:
    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self._shown = Measuring()
        self.extras = {
            name: CheckBox(text=title, tooltip=tip) for name, (title, tip) in _EXTRAS.items()
        }
        self.background = LineEdit(
            label="Background",
            tooltip="Is taken off intensities and ratios. Type a number, one for each channel\n"
            'with commas between them, or "auto" for the median between the objects.',
        )
        self.background.native.setPlaceholderText("none, auto, or a number")
        self.widget = column(
            grid(list(self.extras.values()), across=2), column(self.background, labels=True)
        )
        for box in self.extras.values():
            box.changed.connect(self._on_extra)
        self.background.native.editingFinished.connect(self._on_background)

    def in_words(self) -> list[str]:
        words = [box.text for box in self.extras.values() if box.value]
        return words + [f"Background: {self.background.value}"] * bool(self.background.value)

    def follow(self, measuring: Measuring, why_not: str | None) -> None:
        for name, box in self.extras.items():
            is_needed = name in measuring.all_extras and name not in measuring.extra
            allow(box, why_not or ("A class needs these columns." if is_needed else None))
            with box.changed.blocked():
                box.value = name in measuring.all_extras
        allow(self.background, why_not)
        if measuring.background != self._shown.background:
            given = measuring.background
            levels = () if given is None else given if isinstance(given, tuple) else (given,)
            self.background.value = ", ".join(str(each).removesuffix(".0") for each in levels)
        self._shown = measuring

    def _on_extra(self) -> None:
        with self._tab.reporting():
            session = self._tab.state.require_session()
            extra = tuple(name for name, box in self.extras.items() if box.value and box.enabled)
            session.choose(replace(session.result.measuring, extra=extra))

    def _on_background(self) -> None:
        session = self._tab.state.session
        if session is not None and self._tab.state.is_live():
            with self._tab.reporting():
                level = parsed_background(self.background.value)
                session.choose(replace(session.result.measuring, background=level))

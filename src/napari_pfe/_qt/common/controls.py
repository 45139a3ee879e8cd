"""The magicgui control of each setting, made from its declaration."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from magicgui.widgets import CheckBox, LineEdit, SpinBox, Widget

from napari_pfe._qt.common.elements import Choice
from napari_pfe._settings import DECLARATIONS, Declaration, Settings
from napari_pfe._settings.kinds import Number, OneOf, Switch, Whole


def _control(declaration: Declaration, tooltip: str) -> Widget:
    kind = declaration.kind
    label = declaration.label
    default = declaration.default
    if isinstance(kind, Switch):
        return CheckBox(text=label, value=default, tooltip=tooltip)
    if isinstance(kind, OneOf):
        values = [None, *kind.choices] if default is None else kind.choices
        choices = [(declaration.shown_default if v == default else v, v) for v in values]
        return Choice(label=label, choices=choices, value=default, tooltip=tooltip)
    if isinstance(kind, Whole) and default is not None:
        return SpinBox(label=label, min=kind.least, max=kind.most, value=default, tooltip=tooltip)
    field = LineEdit(label=label, tooltip=tooltip)
    field.native.setPlaceholderText(declaration.shown_default)
    return field


class Controls(dict[str, Any]):
    """A control for each of some settings, by name. An empty field stands for the default."""

    def __init__(self, names: Iterable[str], *, remark: str = "") -> None:
        """The `remark` is added to each tooltip."""
        for name in names:
            declaration = DECLARATIONS[name]
            self[name] = _control(declaration, tooltip=f"{declaration.help} {remark}".strip())

    def other_than(self, *placed: Widget) -> list[Any]:
        """The controls that a form gives no place of their own."""
        return [control for control in self.values() if control not in placed]

    def value(self, name: str) -> Any:
        """What a control holds. `Settings` checks its range."""
        control = self[name]
        if not isinstance(control, LineEdit):
            return control.value
        declaration = DECLARATIONS[name]
        typed = control.value.strip()
        if isinstance(declaration.kind, Number):
            typed = typed.replace(",", ".")  # many keypads have a decimal comma
        try:
            return declaration.kind.parse(typed) if typed else declaration.default
        except ValueError:
            wanted = declaration.kind.describe()
            raise ValueError(
                f"{declaration.label} must be {wanted}, or empty; not {control.value!r}."
            ) from None

    def keywords(self, *, leave_out: Iterable[str] = ()) -> dict[str, Any]:
        return {name: self.value(name) for name in self if name not in leave_out}

    def what_is_set(self, names: Iterable[str]) -> list[str]:
        """Words for each of these controls that is not at its default, whether valid or not."""
        words = []
        for name in names:
            declaration = DECLARATIONS[name]
            value = self[name].value
            if value == declaration.default or not str(value).strip():
                continue
            shown = {True: "on", False: "off"}[value] if isinstance(value, bool) else value
            words.append(f"{declaration.label}: {shown}")
        return words

    def show(self, name: str, value: Any) -> None:
        """A field that holds this value already is left as it was typed."""
        with suppress(ValueError):
            if self.value(name) == value:
                return
        control = self[name]
        if isinstance(control, LineEdit):
            value = "" if value is None else DECLARATIONS[name].kind.format(value)
        control.value = value

    def load_silently(self, settings: Settings) -> None:
        for name, control in self.items():
            with control.changed.blocked():
                self.show(name, getattr(settings, name))

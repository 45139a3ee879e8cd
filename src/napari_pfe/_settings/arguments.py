"""Checks for the arguments of functions that take no `Settings`."""

from collections.abc import Mapping, Sequence
from typing import Any

from napari_pfe._settings.kinds import Kind, Names, OneOf, Positive, Switch, Whole
from napari_pfe._settings.settings import DECLARATIONS

ClassNames = Mapping[int, str] | Sequence[str]
"""By the label of each class; or for the labels 1, 2 and so on."""

_KINDS: dict[str, Kind] = {
    **{name: declaration.kind for name, declaration in DECLARATIONS.items()},
    "distance": Positive(),
    "max_distance": Positive(),
    "max_gap": Whole(0),
    "interval": Positive(),
    "keep_shift": Switch(),
    "link": Switch(),
    "class_names": Names(),
    "n": Whole(1),
    "tile_size": Whole(16),
}


def checked(name: str, value: Any) -> Any:
    """`value` as a plain Python value, or an error that says what `name` takes."""
    return _KINDS[name].checked(name, value)


def checked_or_none(name: str, value: Any) -> Any:
    """As `checked`, for a value that may be left out."""
    return None if value is None else checked(name, value)


def check_choice(name: str, value: Any, choices: Sequence[str]) -> None:
    """Raise an error that lists the `choices`, unless `value` is one of them."""
    OneOf(choices).checked(name, value)


def names_by_value(class_names: ClassNames | None) -> dict[int, str]:
    """The name of each class's label."""
    if isinstance(class_names, Mapping):
        names = checked("class_names", list(class_names.values()))
        return dict(zip(map(int, class_names), names, strict=True))
    return dict(enumerate(checked("class_names", () if class_names is None else class_names), 1))

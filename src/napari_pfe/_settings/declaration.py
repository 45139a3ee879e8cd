"""What is declared about a setting."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from napari_pfe._settings.kinds import Kind


class Stage(Enum):
    """The stages of a run, in order. A changed setting invalidates its own and all later ones."""

    EMBEDDING = "embedding"
    HIERARCHY = "hierarchy"
    CUT = "cut"
    CLEAN_UP = "clean-up"
    GROWTH = "growth"


class Unit(Enum):
    LENGTH = "the pixel size's units"  # so it is rescaled when the pixel size changes
    PIXELS = "pixels"


@dataclass(frozen=True, kw_only=True)
class Declaration:
    default: Any
    kind: Kind
    stage: Stage
    label: str  # in the panel
    help: str  # the tooltip, the flag's help, and the row in docs/settings.md
    unit: Unit | None
    shown_default: str  # the default in words, as an empty field shows it in grey

    def checked(self, name: str, value: Any) -> Any:
        """The plain value, or a ValueError. None is allowed only where it is the default."""
        if value is None and self.default is None:
            return None
        return self.kind.checked(name, value)


def setting(
    kind: Kind,
    *,
    stage: Stage,
    label: str,
    help: str,
    default: Any = None,
    unit: Unit | None = None,
    shown_default: str | None = None,
) -> Any:
    """A field of `Settings` that carries its declaration."""
    declaration = Declaration(
        default=default,
        kind=kind,
        stage=stage,
        label=label,
        help=help,
        unit=unit,
        shown_default=shown_default or ("none" if default is None else kind.format(default)),
    )
    return field(default=default, metadata={"declaration": declaration})

"""Each setting of a run, declared once. docs/architecture.md tells how to add one."""

from napari_pfe._settings.arguments import (
    ClassNames,
    check_choice,
    checked,
    checked_or_none,
    names_by_value,
)
from napari_pfe._settings.declaration import Declaration, Stage, Unit
from napari_pfe._settings.settings import (
    CUES,
    CUTS,
    DECLARATIONS,
    DEFAULT_LEVEL,
    DEFAULT_SENSITIVITY,
    POLARITIES,
    STAINS,
    CleanUpAndGrowthKeywords,
    SegmentKeywords,
    Settings,
    TileKeywords,
    names_in,
    preset_name,
)

__all__ = [
    "CUES",
    "CUTS",
    "DECLARATIONS",
    "DEFAULT_LEVEL",
    "DEFAULT_SENSITIVITY",
    "POLARITIES",
    "STAINS",
    "ClassNames",
    "CleanUpAndGrowthKeywords",
    "Declaration",
    "SegmentKeywords",
    "Settings",
    "Stage",
    "TileKeywords",
    "Unit",
    "check_choice",
    "checked",
    "checked_or_none",
    "names_by_value",
    "names_in",
    "preset_name",
]

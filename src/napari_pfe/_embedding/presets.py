"""Each preset's own choices for the settings that are left at None."""

from dataclasses import replace
from typing import Any

from napari_pfe._settings import Settings

_SOLVED_AS_IN_THE_PAPER: dict[str, Any] = {"n_channels": 4, "init": "wsc"}
_CHOICES: dict[str, dict[str, Any]] = {
    "regions": {**_SOLVED_AS_IN_THE_PAPER, "affinity": "contour", "radius": 3, "p": 1},
    "paper-clustering": {**_SOLVED_AS_IN_THE_PAPER, "affinity": "colour", "radius": 3, "p": 0.8},
    "paper-contours": {**_SOLVED_AS_IN_THE_PAPER, "affinity": "contour", "radius": 5, "p": 0.8},
    "objects": {"n_channels": 1, "init": "random", "affinity": "contour", "radius": 1, "p": 1},
    "membranes": {"n_channels": 8, "init": "random", "affinity": "contour", "radius": 1, "p": 1},
}


def completed(settings: Settings, has_boundaries: bool) -> Settings:
    """`settings` with the preset's choices filled in."""
    choices = dict(_CHOICES[settings.preset])
    if has_boundaries:
        choices["affinity"] = "contour"
        if settings.preset == "regions":  # measured to do better with a network's maps
            choices["radius"] = 2
    return replace(settings, **{k: v for k, v in choices.items() if getattr(settings, k) is None})

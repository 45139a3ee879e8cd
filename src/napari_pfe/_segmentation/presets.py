"""The presets, one module for each. No code outside this package tells them apart by name.

To add one, write a module that exports a `Preset`, and list it here. Every entrance then offers
it. What several presets have in common is in `shared`.
"""

from napari_pfe._cues.classic.membranes import MEMBRANES
from napari_pfe._cues.classic.objects import OBJECTS
from napari_pfe._cues.classic.paper_clustering import PAPER_CLUSTERING
from napari_pfe._cues.classic.paper_contours import PAPER_CONTOURS
from napari_pfe._cues.classic.regions import REGIONS
from napari_pfe._cues.learned.classes import CLASSES
from napari_pfe._cues.preset import Preset, Teaching
from napari_pfe._settings import Settings, check_choice

PRESETS: dict[str, Preset] = {
    preset.name: preset
    for preset in (REGIONS, OBJECTS, MEMBRANES, PAPER_CLUSTERING, PAPER_CONTOURS, CLASSES)
}
"""By name, in the order in which they are offered."""

TEACHABLE: dict[str, Teaching] = {
    name: teaching for name, preset in PRESETS.items() if (teaching := preset.how_taught)
}
"""The presets that take a model. The first is the default of `teach`."""


def preset_for(settings: Settings) -> Preset:
    """The preset that `settings` name, once it is known that the other settings suit it.

    It has the classic cue; `Preset.with_cue` chooses once the image is known.
    """
    check_choice("preset", settings.preset, list(PRESETS))
    preset = PRESETS[settings.preset]
    preset.check(settings)
    return preset

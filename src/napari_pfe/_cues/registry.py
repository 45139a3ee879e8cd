"""The cues of each preset, the preferred one first, and the choice among them."""

from napari_pfe._cues.classic import paper, regions
from napari_pfe._cues.classic.classic_membranes import ClassicMembranes
from napari_pfe._cues.classic.objects.classic_objects import ClassicObjects
from napari_pfe._cues.cue import Cue
from napari_pfe._cues.learned.classes import TaughtClasses
from napari_pfe._cues.learned.membranes import LearnedMembranes, TaughtMembranes
from napari_pfe._cues.learned.objects import Format1Objects, LearnedObjects, TaughtObjects
from napari_pfe._cues.network.model import model_of
from napari_pfe._settings import Settings

Cues = tuple[Cue, ...]

REGIONS: Cues = (regions.FROM_BOUNDARIES, regions.FROM_IMAGE)
OBJECTS: Cues = (LearnedObjects(), TaughtObjects(), Format1Objects(), ClassicObjects())
MEMBRANES: Cues = (LearnedMembranes(), TaughtMembranes(), ClassicMembranes())
PAPER_CLUSTERING: Cues = (paper.CLUSTERING_FROM_BOUNDARIES, paper.CLUSTERING)
PAPER_CONTOURS: Cues = (paper.CONTOURS_FROM_BOUNDARIES, paper.CONTOURS)
CLASSES: Cues = (TaughtClasses(),)


def allowed_cues(cues: Cues, settings: Settings) -> list[Cue]:
    """Those that the settings leave open. Raises a ValueError that says why if there are none."""
    model = model_of(settings)
    preset = settings.preset
    if model is not None and model.preset != preset:
        raise ValueError(
            f'The model was taught for the preset "{model.preset}", not "{preset}". Choose that '
            "preset, or leave the model out."
        )
    possible = [cue for cue in cues if cue.takes(model if model and model.is_trained else None)]
    if not possible:
        raise ValueError(f'The preset "{preset}" needs a model. Paint strokes and teach one first.')
    allowed = [cue for cue in possible if settings.cue in (None, cue.name)]
    if allowed:
        return allowed
    if model is not None:
        raise ValueError("A model is a learned cue. Leave out the model, or the classic cue.")
    raise ValueError(f'The preset "{preset}" has no {settings.cue} cue. Leave cue out.')


def choose_cue(cues: Cues, settings: Settings, *, ndim: int, has_boundaries: bool) -> Cue:
    """The one that the settings ask for, or else the default for such an image."""
    allowed = allowed_cues(cues, settings)
    suited = (
        cue for cue in allowed if cue.is_default_for(ndim=ndim, has_boundaries=has_boundaries)
    )
    return next(suited, allowed[0])

"""The presets: what a user says that an image shows. No other module tells them apart by name."""

from dataclasses import dataclass, replace
from typing import Any

from napari_pfe._cues import registry
from napari_pfe._cues.cue import Cue, Defaults
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._settings import Settings, check_choice


@dataclass(frozen=True, kw_only=True)
class Teaching:
    """What the labels are, from which a preset can be taught."""

    fills: bool
    """Whether they are cells that fill the image."""

    classes: bool
    """Whether they are strokes. Such a preset needs a model, and labels each pixel by its class."""


@dataclass(frozen=True, kw_only=True)
class Preset:
    name: str
    """As users write it in scripts, recipes and the command."""

    title: str
    """As the panel lists it."""

    cues: registry.Cues

    refused_settings: tuple[str, ...]
    """Settings that mean nothing here. Giving one is an error."""

    has_polarity: bool = False
    """Whether it looks for things of some size that are either bright or dark."""

    teaching: Teaching | None = None

    default_k: int | None = None
    """The number of k-means clusters if no cut is asked for; None cuts at level 0.5."""

    @property
    def gives_classes(self) -> bool:
        return self.teaching is not None and self.teaching.classes

    @property
    def has_choice_of_cue(self) -> bool:
        return len({cue.name for cue in self.cues}) > 1

    def usual_defaults(self, cue_name: str | None) -> Defaults:
        """Those of the named cue, or of the default one, for a plain 2D image."""
        usual = [cue for cue in self.cues if cue.is_default_for(ndim=2, has_boundaries=False)]
        return next((cue for cue in usual if cue.name == cue_name), usual[0]).defaults

    def check(self, settings: Settings) -> None:
        """Raise a ValueError if `settings` ask for what this preset cannot do."""
        registry.allowed_cues(self.cues, settings)
        given = settings.keywords()
        for name in self.refused_settings:
            if name in given:
                remedy = "Turn it off" if given[name] is True else "Leave it out"
                raise ValueError(f'{name} does not apply to the preset "{self.name}". {remedy}.')

    def labels_are_classes(self, settings: Settings) -> bool:
        """Whether a label stands for a kind of pixel, rather than for one connected region."""
        return self.gives_classes or self.clusters_wanted(settings) is not None

    def clusters_wanted(self, settings: Settings) -> int | None:
        """k, if the settings ask for k-means rather than a cut of the hierarchy."""
        if settings.level is not None or settings.n_regions is not None:
            return None
        return settings.k or self.default_k


REGIONS = Preset(
    name="regions",
    title="Regions (photos, tissue)",
    cues=registry.REGIONS,
    refused_settings=("sensitivity",),
)
OBJECTS = Preset(
    name="objects",
    title="Objects (nuclei, cells, particles)",
    cues=registry.OBJECTS,
    # There is no stage I, and the leaves are not superpixels that other scales could vote on.
    refused_settings=("orthogonality", "multiscale"),
    has_polarity=True,
    teaching=Teaching(fills=False, classes=False),
)
MEMBRANES = Preset(
    name="membranes",
    title="Membranes (walled cells, grains)",
    cues=registry.MEMBRANES,
    refused_settings=("orthogonality", "sensitivity"),  # no stage I, and no background
    has_polarity=True,
    teaching=Teaching(fills=True, classes=False),
)
PAPER_CLUSTERING = Preset(
    name="paper-clustering",
    title="Paper: clustering",
    cues=registry.PAPER_CLUSTERING,
    refused_settings=("sensitivity",),
    default_k=9,
)
PAPER_CONTOURS = Preset(
    name="paper-contours",
    title="Paper: contours",
    cues=registry.PAPER_CONTOURS,
    refused_settings=("sensitivity",),
)
CLASSES = Preset(
    name="classes",
    title="Classes (taught from strokes)",
    cues=registry.CLASSES,
    refused_settings=("orthogonality", "multiscale", "sensitivity", "level", "n_regions", "k"),
    teaching=Teaching(fills=False, classes=True),
)

PRESETS: dict[str, Preset] = {
    preset.name: preset
    for preset in (REGIONS, OBJECTS, MEMBRANES, PAPER_CLUSTERING, PAPER_CONTOURS, CLASSES)
}
"""By name, in the order in which they are offered."""

TEACHABLE: dict[str, Teaching] = {
    name: preset.teaching for name, preset in PRESETS.items() if preset.teaching
}
"""The presets that take a model. The first is the default of `teach`."""


def preset_for(settings: Settings) -> Preset:
    """The preset that `settings` name, once it is known that the other settings suit it."""
    check_choice("preset", settings.preset, list(PRESETS))
    preset = PRESETS[settings.preset]
    preset.check(settings)
    return preset


def cue_for(settings: Settings, *, ndim: int, has_boundaries: bool) -> Cue:
    """The cue that `settings` ask for, or else the preset's default for such an image."""
    cues = preset_for(settings).cues
    return registry.choose_cue(cues, settings, ndim=ndim, has_boundaries=has_boundaries)


def cue_of(solved: SolvedImage) -> Cue:
    """The cue that an image was solved with."""
    image = solved.image
    has_boundaries = image.boundaries is not None
    return cue_for(solved.settings, ndim=len(image.shape), has_boundaries=has_boundaries)


def completed(settings: Settings, cue: Cue) -> Settings:
    """`settings` with the cue and its defaults filled in, so that no later default changes them."""
    if preset_for(settings).has_choice_of_cue:
        settings = replace(settings, cue=cue.name)
    return cue.completed(settings)


def cue_identity(settings: Settings) -> dict[str, Any]:
    """The `Cue.identity` of whichever cue the settings may lead to."""
    cues = registry.allowed_cues(preset_for(settings).cues, settings)
    return {name: value for cue in cues for name, value in cue.identity(settings).items()}

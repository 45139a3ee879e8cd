"""The description of a preset. The presets themselves are in `_presets`."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from napari_pfe._cues.calibration import Calibration, Sample
from napari_pfe._cues.editing_aids import EditingAids
from napari_pfe._cues.leaves import Leaves
from napari_pfe._image.picture import Picture
from napari_pfe._runtime.progress import Progress
from napari_pfe._settings import Settings

if TYPE_CHECKING:  # these carry their preset with them
    from napari_pfe._cues.problem import PreparedImage, Problem
    from napari_pfe._cues.solved import SolvedImage


@dataclass(frozen=True, kw_only=True)
class Defaults:
    """A preset's choices for the settings that are left at None."""

    n_channels: int
    p: float
    init: str
    affinity: str
    radius: float


@dataclass(frozen=True, kw_only=True)
class Tiling:
    """How an image is divided into tiles, and how these are joined again."""

    overlap: Mapping[int, float]
    """How far a tile looks beyond its core, in object sizes, by the number of dimensions."""

    grid: Callable[[float, np.ndarray], list[int]]
    """From the object size and the relative spacing: tiles start at multiples of these pixels."""

    seamless: bool
    """Whether regions that overlap only in part are joined too, where a seam would show."""


@dataclass(frozen=True, kw_only=True)
class Teaching:
    """What the labels are, from which a preset's network can be taught."""

    fills: bool
    """Whether they are cells that fill the image."""

    classes: bool
    """Whether they are strokes. Such a preset needs a model, and labels each pixel by its class."""


@dataclass(frozen=True, kw_only=True)
class LearnedCue:
    """A preset's twin that takes its affinities from the network, and where that is the default."""

    preset: "Preset"

    default_in: frozenset[int]
    """The numbers of dimensions in which it does as well as the classic cue, or better."""

    default_with_boundaries: bool
    """Whether the network is still of use when another tool's boundary map is given."""


@dataclass(frozen=True, kw_only=True)
class Preset:
    """All that is particular to one kind of image.

    No field has a default, so a new preset inherits nothing by accident. The callables are
    module-level functions, since Dask pickles presets.
    """

    name: str
    """As users write it in scripts, recipes and the command."""

    title: str
    """As the widget lists it."""

    cue: str
    """Where the affinities come from: "classic" filters, or the "learned" network."""

    learned: LearnedCue | None
    """The same preset with the learned cue, if there is one."""

    teaching: Teaching | None
    """None unless it takes a model in place of the shipped network."""

    defaults: Defaults

    defaults_with_boundaries: Defaults
    """In their place, when another tool's boundary map is given."""

    refused_settings: tuple[str, ...]
    """Settings that mean nothing here. Giving one is an error."""

    has_polarity: bool
    """Whether it looks for things that are either bright or dark."""

    calibrate: Callable[[Sample, Settings], tuple[Calibration, Picture]]
    """Measures what holds for a whole image, series or slide; also normalises the sample."""

    pose: Callable[["PreparedImage", Progress], "Problem"]
    """What is asked of the solver."""

    colour_softness: float
    """The width of `affinity="colour"`, as a multiple of the mean squared colour difference."""

    leaves: Callable[["SolvedImage", bool, Progress], Leaves]
    """The hierarchy's finest regions and the strength between them. The flag is `multiscale`."""

    middle_strength: float
    """The boundary strength that becomes level 0.5: where the preset does best."""

    middle_strength_with_boundaries: float
    """In its place, when another tool's boundary map is given."""

    outlined: bool
    """Whether the leaves lie in a background, whose border with them is a contour."""

    default_k: int | None
    """The number of k-means clusters if no cut is asked for; None cuts at level 0.5."""

    tiling: Tiling

    editing: EditingAids

    @property
    def how_taught(self) -> Teaching | None:
        """Its own `teaching`, or its learned twin's."""
        return self.teaching if self.learned is None else self.learned.preset.teaching

    @property
    def gives_classes(self) -> bool:
        return self.teaching is not None and self.teaching.classes

    def _check_model(self, settings: Settings) -> None:
        model = settings.model
        if model is None:
            if self.gives_classes:
                raise ValueError(
                    f'The preset "{self.name}" needs a model. Paint strokes and teach one first.'
                )
        elif model.preset != self.name:
            raise ValueError(
                f'The model was taught for the preset "{model.preset}", not "{self.name}". Choose '
                "that preset, or leave the model out."
            )
        elif settings.cue == "classic":
            raise ValueError("A model is a learned cue. Leave out the model, or the classic cue.")

    def check(self, settings: Settings) -> None:
        """Raise a ValueError if `settings` ask for what this preset cannot do."""
        self._check_model(settings)
        if settings.cue not in (None, self.cue) and self.learned is None:
            raise ValueError(f'The preset "{self.name}" has no {settings.cue} cue. Leave cue out.')
        given = settings.keywords()
        for name in self.refused_settings:
            if name in given:
                remedy = "Turn it off" if given[name] is True else "Leave it out"
                raise ValueError(f'{name} does not apply to the preset "{self.name}". {remedy}.')

    def with_cue(self, cue: str | None, *, ndim: int, has_boundaries: bool) -> "Preset":
        """This preset or its learned twin: the one asked for, or else the default for the image."""
        learned = self.learned
        if learned is None or cue == self.cue:
            return self
        suits = ndim in learned.default_in and (
            learned.default_with_boundaries or not has_boundaries
        )
        return learned.preset if suits or cue is not None else self

    def completed(self, settings: Settings, *, has_boundaries: bool) -> Settings:
        """`settings` with this preset's defaults filled in."""
        defaults = self.defaults_with_boundaries if has_boundaries else self.defaults
        missing = {
            name: value
            for name, value in asdict(defaults).items()
            if getattr(settings, name) is None
        }
        if self.learned is not None or self.cue == "learned":
            missing["cue"] = self.cue  # so that saved work does not depend on later defaults
        if self.gives_classes and settings.model is not None:
            missing["n_channels"] = len(settings.model.classes)
        return replace(settings, **missing)

    def labels_are_classes(self, settings: Settings) -> bool:
        """Whether a label stands for a kind of pixel, rather than for one connected region."""
        return self.gives_classes or self.clusters_wanted(settings) is not None

    def clusters_wanted(self, settings: Settings) -> int | None:
        """k, if the settings ask for k-means rather than a cut of the hierarchy."""
        if settings.level is not None or settings.n_regions is not None:
            return None
        return settings.k or self.default_k

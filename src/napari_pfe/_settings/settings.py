"""Every setting of a run.

Its recipe key, flag, control, check, rescaling, saved form and row in docs/settings.md all derive
from its declaration here.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypedDict

from napari_pfe._settings.declaration import Declaration, Stage, Unit, setting
from napari_pfe._settings.kinds import (
    Channel,
    Channels,
    ModelLike,
    Number,
    OneOf,
    Positive,
    PresetName,
    Spacing,
    Switch,
    TaughtModel,
    Whole,
)

CUES = ("learned", "classic")
POLARITIES = ("auto", "bright", "dark")
STARTS = ("wsc", "hierarchical", "gmm", "colour", "random")
AFFINITIES = ("contour", "colour")
STAINS = ("cytoplasm", "membrane")
DEFAULT_LEVEL = 0.5
DEFAULT_SENSITIVITY = 0.5

CUTS = ("level", "n_regions", "k")
"""The ways to turn a hierarchy or embedding into labels. At most one is given."""

_PRESETS_OWN = "preset's own"


@dataclass(frozen=True)
class Settings:
    """Each value is checked on its own here. `preset_for` checks them against the preset."""

    preset: str = setting(
        PresetName(),
        default="regions",
        stage=Stage.EMBEDDING,
        label="Contents",
        help="Objects lie on a background. Membranes outline cells. Regions fill the image.",
    )
    cue: str | None = setting(
        OneOf(CUES),
        shown_default="default",
        stage=Stage.EMBEDDING,
        label="Cue",
        help="What finds the borders: a small trained network, or classic filters.",
    )
    model: ModelLike | None = setting(
        TaughtModel(),
        stage=Stage.EMBEDDING,
        label="Model",
        help="A taught network, in place of the shipped one. It sets the preset too.",
    )
    object_size: float | None = setting(
        Positive(),
        unit=Unit.LENGTH,
        shown_default="estimated",
        stage=Stage.EMBEDDING,
        label="Object size",
        help="The typical diameter of an object or cell.",
    )
    polarity: str = setting(
        OneOf(POLARITIES),
        default="auto",
        shown_default="estimated",
        stage=Stage.EMBEDDING,
        label="Polarity",
        help="Whether the objects or walls are brighter or darker than the rest.",
    )
    spacing: tuple[float, ...] | None = setting(
        Spacing(),
        shown_default="the file's, or 1",
        stage=Stage.EMBEDDING,
        label="Pixel size",
        help="The size of a pixel along each spatial axis.",
    )
    exact: bool = setting(
        Switch(),
        default=False,
        stage=Stage.EMBEDDING,
        label="Exact (slow)",
        help="Solve on every pixel, as the paper does.",
    )
    seed: int = setting(
        Whole(0),
        default=0,
        stage=Stage.EMBEDDING,
        label="Seed",
        help="The same seed gives the same result.",
    )
    n_channels: int | None = setting(
        Whole(1, 64),
        shown_default=_PRESETS_OWN,
        stage=Stage.EMBEDDING,
        label="Dimensions",
        help="How many channels the embedding has.",
    )
    p: float | None = setting(
        Positive(most=1),
        shown_default=_PRESETS_OWN,
        stage=Stage.EMBEDDING,
        label="Sparsity p",
        help="The norm's exponent, above 0 and up to 1. Lower gives fewer, larger steps.",
    )
    init: str | None = setting(
        OneOf(STARTS),
        shown_default=_PRESETS_OWN,
        stage=Stage.EMBEDDING,
        label="Start",
        help="The channels that the solver starts from.",
    )
    weighting: bool = setting(
        Switch(),
        default=True,
        stage=Stage.EMBEDDING,
        label="Weight the channels",
        help="Flatter channels count more.",
    )
    affinity: str | None = setting(
        OneOf(AFFINITIES),
        shown_default=_PRESETS_OWN,
        stage=Stage.EMBEDDING,
        label="Affinity",
        help="Whether pixels are compared by the strongest boundary between them, or by colour.",
    )
    radius: float | None = setting(
        Number(1, 10),
        unit=Unit.PIXELS,
        shown_default=_PRESETS_OWN,
        stage=Stage.EMBEDDING,
        label="Radius",
        help="Pixels up to this far apart are compared.",
    )
    stiffness: float | None = setting(
        Positive(),
        shown_default=_PRESETS_OWN,
        stage=Stage.EMBEDDING,
        label="Stiffness",
        help="The paper's λ, the penalty of the split Bregman iterations.",
    )
    orthogonality: float | None = setting(
        Positive(),
        shown_default=_PRESETS_OWN,
        stage=Stage.EMBEDDING,
        label="Orthogonality",
        help="The paper's r in stage I, the pull toward orthonormal channels.",
    )
    fidelity: float | None = setting(
        Positive(),
        shown_default=_PRESETS_OWN,
        stage=Stage.EMBEDDING,
        label="Fidelity",
        help="The paper's r in stage II. Higher keeps smaller regions.",
    )
    use_channels: tuple[int | str, ...] | None = setting(
        Channels(),
        shown_default="all",
        stage=Stage.EMBEDDING,
        label="Channels",
        help="The channels to segment on, as in 0,2 or DAPI. All are measured.",
    )
    multiscale: bool = setting(
        Switch(),
        default=False,
        stage=Stage.HIERARCHY,
        label="Combine three scales",
        help="Also solve at half and twice the object size.",
    )
    sensitivity: float | None = setting(
        Number(0, 1),
        shown_default=str(DEFAULT_SENSITIVITY),
        stage=Stage.CUT,
        label="Sensitivity",
        help="Lower drops faint objects, higher admits more.",
    )
    level: float | None = setting(
        Number(0, 1),
        shown_default=str(DEFAULT_LEVEL),
        stage=Stage.CUT,
        label="Granularity",
        help="Lower splits more, higher merges more.",
    )
    n_regions: int | None = setting(
        Whole(1),
        stage=Stage.CUT,
        label="Regions",
        help="Cut the hierarchy into so many connected regions, as nearly as it allows.",
    )
    k: int | None = setting(
        Whole(1),
        stage=Stage.CUT,
        label="k clusters",
        help="Make so many groups of pixels that are alike, whether or not they touch.",
    )
    min_size: float | None = setting(
        Number(0),
        unit=Unit.LENGTH,
        shown_default="any",
        stage=Stage.CLEAN_UP,
        label="The least size",
        help="Remove objects of a smaller diameter.",
    )
    max_size: float | None = setting(
        Positive(),
        unit=Unit.LENGTH,
        shown_default="any",
        stage=Stage.CLEAN_UP,
        label="The greatest size",
        help="Remove objects of a larger diameter.",
    )
    exclude_border: bool = setting(
        Switch(),
        default=False,
        stage=Stage.CLEAN_UP,
        label="Drop at border",
        help="Remove objects that touch the border of the image or its mask.",
    )
    grow_distance: float | None = setting(
        Positive(),
        unit=Unit.LENGTH,
        stage=Stage.GROWTH,
        label="The cells' distance",
        help="Grow each object into a cell that reaches at most this far beyond it.",
    )
    grow_channel: int | str | None = setting(
        Channel(),
        stage=Stage.GROWTH,
        label="Stain",
        help="Grow each object into a cell, up to the borders that this channel shows.",
    )
    grow_stain: str = setting(
        OneOf(STAINS),
        default="cytoplasm",
        stage=Stage.GROWTH,
        label="Cells",
        help="What is bright in the channel that cells grow in.",
    )

    def __post_init__(self) -> None:
        for name, declaration in DECLARATIONS.items():
            object.__setattr__(self, name, declaration.checked(name, getattr(self, name)))
        if sum(getattr(self, name) is not None for name in CUTS) > 1:
            raise ValueError("Give only one of level, n_regions and k.")
        if (self.min_size or 0) > (self.max_size or math.inf):
            raise ValueError(
                f"min_size, {self.min_size:g}, is above max_size, {self.max_size:g}, so no object "
                "would be left. Swap them."
            )
        if self.grow_stain != Settings.grow_stain and self.grow_channel is None:
            raise ValueError("grow_stain says what grow_channel shows. Give that channel too.")

    @property
    def cleans_up(self) -> bool:
        return any(name in self.keywords() for name in names_in(Stage.CLEAN_UP))

    @property
    def grows(self) -> bool:
        return any(name in self.keywords() for name in names_in(Stage.GROWTH))

    def without(self, *stages: Stage) -> "Settings":
        """With the defaults for all settings of these stages."""
        return replace(self, **{name: DECLARATIONS[name].default for name in names_in(*stages)})

    def without_clean_up(self) -> "Settings":
        return self.without(Stage.CLEAN_UP)

    def without_growth(self) -> "Settings":
        return self.without(Stage.GROWTH)

    def with_lengths(self, convert: Callable[[float], float]) -> "Settings":
        """With each length converted, as for another pixel size or unit."""
        lengths: dict[str, Any] = {
            name: convert(getattr(self, name))
            for name, declaration in DECLARATIONS.items()
            if declaration.unit is Unit.LENGTH and getattr(self, name) is not None
        }
        return replace(self, **lengths)

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> "Settings":
        for name in keywords:
            if name not in DECLARATIONS:
                known = ", ".join(DECLARATIONS)
                raise TypeError(f"Unknown setting {name!r}. The settings are: {known}.")
        others = {name: value for name, value in keywords.items() if name != "preset"}
        return cls(preset=preset_name(keywords.get("preset"), keywords.get("model")), **others)

    def with_cut(
        self, level: float | None = None, n_regions: int | None = None, k: int | None = None
    ) -> "Settings":
        return replace(self, level=level, n_regions=n_regions, k=k)

    def keywords(self) -> dict[str, Any]:
        """The saved form: the preset, and each setting that is not at its default."""
        return {
            name: getattr(self, name)
            for name, declaration in DECLARATIONS.items()
            if name == "preset" or getattr(self, name) != declaration.default
        }


DECLARATIONS: dict[str, Declaration] = {
    field.name: field.metadata["declaration"] for field in fields(Settings)
}


def names_in(*stages: Stage) -> tuple[str, ...]:
    """The settings of these stages."""
    return tuple(name for name, declaration in DECLARATIONS.items() if declaration.stage in stages)


def preset_name(given: str | None, model: ModelLike | None) -> str:
    """The preset that was given, or else the model's, or else the default."""
    return getattr(model, "preset", Settings.preset) if given is None else given


# A type checker cannot derive `**keywords` from a dataclass, so a test holds these to `Settings`.
class CleanUpAndGrowthKeywords(TypedDict, total=False):
    """The settings that need no embedding."""

    min_size: float | None
    max_size: float | None
    exclude_border: bool
    grow_distance: float | None
    grow_channel: int | str | None
    grow_stain: str


class TileKeywords(CleanUpAndGrowthKeywords, total=False):
    """The settings that hold for each tile alike. `embed` and `segment` describe them."""

    cue: str | None
    model: ModelLike | None
    use_channels: Sequence[int | str] | int | str | None
    object_size: float | None
    polarity: str
    spacing: Sequence[float] | None
    exact: bool
    seed: int
    n_channels: int | None
    p: float | None
    init: str | None
    weighting: bool
    affinity: str | None
    radius: float | None
    stiffness: float | None
    orthogonality: float | None
    fidelity: float | None
    multiscale: bool
    sensitivity: float | None
    level: float | None


class SegmentKeywords(TileKeywords, total=False):
    """With the settings that count over a whole image."""

    n_regions: int | None
    k: int | None

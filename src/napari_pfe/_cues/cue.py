"""The protocol that every cue implements. `registry.py` lists the cues."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Protocol

from napari_pfe._cues.editing_aids import EditingAids
from napari_pfe._cues.leaves import Leaves
from napari_pfe._cues.network.model import Model
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._cues.statistics import ImageStatistics, Sample
from napari_pfe._image.normalised import NormalisedImage
from napari_pfe._runtime.progress import Progress
from napari_pfe._settings import Settings


@dataclass(frozen=True, kw_only=True)
class Defaults:
    """A cue's choices for the settings that are left at None."""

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

    seamless: bool
    """Whether regions that overlap only in part are joined too, where a seam would show."""


class Cue(Protocol):
    """A way to find boundaries: from an image to the solver's problem, and on to the regions.

    A cue subclasses this protocol and so inherits its defaults. It holds nothing of any one image,
    and can be sent to Dask's workers.
    """

    name: str
    """The value of the setting `cue` that asks for it."""

    defaults: Defaults
    tiling: Tiling
    editing: EditingAids

    middle_strength: float
    """The boundary strength that becomes level 0.5, where the cue does best."""

    outlined: bool = False
    """Whether the regions lie in a background, whose border with them is a contour."""

    colour_softness: float = 1
    """The width of `affinity="colour"`, as a multiple of the mean squared colour difference."""

    runs_network: bool = False

    def takes(self, model: Model | None) -> bool:
        """Whether it runs with this model, or with none."""
        return model is None

    def is_default_for(self, *, ndim: int, has_boundaries: bool) -> bool:
        """Whether to prefer it, for such an image, to the cues that follow it in the registry."""
        return True

    def estimate(
        self, sample: Sample, settings: Settings
    ) -> tuple[ImageStatistics, NormalisedImage]:
        """Measure what holds for a whole image, series or slide, and normalise the sample."""

    def likely_sizes(self, sample: Sample, settings: Settings) -> list[float]:
        """Object sizes that are worth a try, the one that `estimate` would choose first."""
        size = self.estimate(sample, settings)[0].object_size
        return [size, size * 2, size / 2]

    def build_problem(self, prepared: PreparedImage, progress: Progress) -> Problem:
        """The superpixels, affinities and start that the solver is given."""

    def leaves(self, solved: SolvedImage, *, multiscale: bool, progress: Progress) -> Leaves:
        """The hierarchy's finest regions, and the boundary strength between them."""

    def completed(self, settings: Settings) -> Settings:
        """`settings` with the cue's defaults filled in."""
        missing = {
            name: value
            for name, value in asdict(self.defaults).items()
            if getattr(settings, name) is None
        }
        return replace(settings, **missing)

    def identity(self, settings: Settings) -> dict[str, Any]:
        """What decides the cue's labels, beside the other settings. A batch records it."""
        return {}

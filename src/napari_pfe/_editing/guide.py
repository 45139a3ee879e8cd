"""What the proofreading tools see of the image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pfe._cues.editing_aids import FOR_ANY_IMAGE, EditingAids, Patch
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._editing.boxes import Box
from napari_pfe._image.filters import blur, pointwise
from napari_pfe._image.layout import as_array, is_colour
from napari_pfe._segmentation.embedding import Embedding, solved_of
from napari_pfe._segmentation.presets import cue_of

_IMAGE_SHARE = 0.3  # of the image's own edges, which decide where the network sees no outline
_SAME_PLATEAU = 0.3  # the most that two pieces of one object differ in any channel


@dataclass(frozen=True)
class Guide:
    channels: Any  # (n, *labels' shape); None leaves only the regions' shapes to go by
    spacing: np.ndarray
    aids: EditingAids = FOR_ANY_IMAGE  # a cue with a polarity has its things bright in `channels`
    size: float | None = None  # of a typical object, in pixels of the finest axis
    boundaries: np.ndarray | None = None
    learned: SolvedImage | None = None  # an embedding with the network's outlines
    is_negative: bool = False  # whether `channels` were turned over, to make dark things bright
    corrected: np.ndarray | None = None  # where the user has vouched for the labels

    @classmethod
    def of(cls, guide: Any, shape: tuple[int, ...]) -> "Guide":
        """Make a guide from an embedding, an image (channels first or as RGB), or None."""
        if isinstance(guide, Guide):
            return guide
        if isinstance(guide, Embedding):
            return cls._of_solved(solved_of(guide), shape)
        channels = None if guide is None else _channels_first(as_array(guide, "guide"), shape)
        return cls(channels=channels, spacing=np.ones(len(shape)))

    @classmethod
    def _of_solved(cls, solved: SolvedImage, shape: tuple[int, ...]) -> "Guide":
        if _squeezed(solved.shape) != _squeezed(shape):
            raise _mismatch(solved.shape, shape)
        image = solved.image
        spacing = np.ones(len(shape))
        spacing[np.array(shape) > 1] = image.spacing[np.array(image.shape) > 1]
        return cls(
            channels=image.channels.reshape(-1, *shape),
            spacing=spacing,
            aids=cue_of(solved).editing,
            size=solved.size,
            boundaries=None if image.boundaries is None else image.boundaries.reshape(shape),
            learned=None if solved.outlines is None else solved,
            is_negative=solved.statistics.polarity == "dark",
        )

    def smoothed(self, box: Box, sigma: float) -> list[np.ndarray]:
        """Each channel within `box`, blurred by `sigma` pixels of the finest axis."""
        planes = [] if self.channels is None else self.channels[:, *box]
        return [blur(_finite(np.asarray(plane)), sigma / self.spacing) for plane in planes]

    def edges(self, box: Box, inside: np.ndarray, sigma: float) -> np.ndarray:
        """Boundary strength within `box`: about 1 on the strongest ones `inside`."""
        if self.boundaries is not None:
            return blur(self.boundaries[box], sigma / self.spacing)
        planes = self.smoothed(box, sigma)
        if not planes:
            return np.zeros(inside.shape, np.float32)
        patch = Patch(
            planes=planes,
            brightness=pointwise(lambda *values: sum(values) / len(values), *planes),
            unit=self.spacing / sigma,
            inside=inside,
        )
        edges = self.aids.edge_strength(patch)
        if self.learned is None or self.learned.outlines is None:
            return edges
        # The root lifts the outlines that the network only suspected: the ones left to correct.
        outlines = self.learned.outlines.reshape(self.channels.shape[1:])[box]
        suspected = blur(np.sqrt(outlines / np.float32(255)), sigma / 2 / self.spacing)
        return np.asarray((1 - _IMAGE_SHARE) * suspected + _IMAGE_SHARE * edges)

    def plateau(self, box: Box, point: tuple[int, ...]) -> np.ndarray | None:
        """The pixels of `box` on the same plateau of a learned embedding as `point`, also in it."""
        if self.learned is None:
            return None
        nodes = self.learned.superpixels.nodes.reshape(self.channels.shape[1:])[box]
        if nodes[point] < 0:
            return None
        present, index = np.unique_inverse(nodes)
        values = self.learned.values
        apart = np.abs(values[present] - values[nodes[point]]).max(axis=1)
        return np.asarray(((apart < _SAME_PLATEAU) & (present >= 0))[index.reshape(nodes.shape)])


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length > 1]


def _mismatch(found: tuple[int, ...], shape: tuple[int, ...]) -> ValueError:
    return ValueError(f"guide has shape {found}, but labels has {shape}. Use the same image.")


def _channels_first(image: Any, shape: tuple[int, ...]) -> np.ndarray:
    found = tuple(image.shape)
    if found == shape:
        return np.asarray(image)[None]
    if found[:-1] == shape and is_colour(found):
        return np.moveaxis(np.asarray(image), -1, 0)[:3]
    if found[1:] == shape:
        return np.asarray(image)
    raise _mismatch(found, shape)


def _finite(plane: np.ndarray) -> np.ndarray:
    return np.nan_to_num(plane, posinf=0, neginf=0) if plane.dtype.kind == "f" else plane

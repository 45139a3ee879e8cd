"""What the proofreading tools see of the image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pfe._editing.boxes import Box
from napari_pfe._embedding.result import Embedding, solved_of
from napari_pfe._engine.editing_aids import FOR_ANY_IMAGE, EditingAids, Patch
from napari_pfe._engine.preset import Preset
from napari_pfe._engine.solved import SolvedImage
from napari_pfe._image.filters import blur, pointwise
from napari_pfe._image.layout import as_array, is_colour


@dataclass(frozen=True)
class Guide:
    channels: Any  # (n, *labels' shape); None leaves only the regions' shapes to go by
    spacing: np.ndarray
    preset: Preset | None = None  # if it has a polarity, its things are bright in `channels`
    size: float | None = None  # of a typical object, in pixels of the finest axis
    boundaries: np.ndarray | None = None

    @classmethod
    def of(cls, guide: Any, shape: tuple[int, ...]) -> "Guide":
        """From an embedding, an image (channels first or as RGB), or None."""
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
        picture = solved.picture
        spacing = np.ones(len(shape))
        spacing[np.array(shape) > 1] = picture.spacing[np.array(picture.shape) > 1]
        return cls(
            channels=picture.channels.reshape(-1, *shape),
            spacing=spacing,
            preset=solved.preset,
            size=solved.size,
            boundaries=None if picture.boundaries is None else picture.boundaries.reshape(shape),
        )

    @property
    def aids(self) -> EditingAids:
        return FOR_ANY_IMAGE if self.preset is None else self.preset.editing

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
        return self.aids.edge_strength(patch)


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

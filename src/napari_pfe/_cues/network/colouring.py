"""How the network is shown an image: in one to three colours, and with what is known of it."""

from dataclasses import dataclass, replace

import numpy as np

from napari_pfe._cues.network.architecture import Hint
from napari_pfe._cues.network.planes import Tone
from napari_pfe._image.filters import pointwise
from napari_pfe._image.normalised import sample_of
from napari_pfe._image.padding import find_padding, mirrored_into

_MOST_COLOURS = 3
_SAMPLE = 40_000  # pixels

Groups = tuple[tuple[int, ...], ...]
"""The channels whose mean is each of the network's colours."""


def samples_of(channels: np.ndarray, counted: np.ndarray | None) -> np.ndarray:
    """Some of the `counted` pixels of each channel."""
    samples = np.stack([sample_of(channel, counted, _SAMPLE) for channel in channels])
    return samples if samples.size else np.zeros((len(channels), 1), np.float32)


def alike_channels(samples: np.ndarray) -> Groups:
    """At most three groups, of the channels that correlate best."""
    if len(samples) <= _MOST_COLOURS:
        return tuple((index,) for index in range(len(samples)))
    from scipy.cluster.hierarchy import cut_tree, linkage  # slow to import

    centred = samples - samples.mean(axis=1, keepdims=True)
    directions = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-12)
    group_of = cut_tree(linkage(directions, "ward"), n_clusters=_MOST_COLOURS).ravel()
    return tuple(tuple(np.flatnonzero(group_of == group).tolist()) for group in np.unique(group_of))


@dataclass(frozen=True, kw_only=True)
class Colouring:
    groups: Groups
    negated: bool  # whether the network is shown the image's negative
    tones: tuple[Tone, ...]  # of the colours, as they are shown
    hints: frozenset[Hint]  # about the colours, likewise

    @classmethod
    def of(
        cls, channels: np.ndarray, counted: np.ndarray | None, groups: Groups | None = None
    ) -> "Colouring":
        """For showing the channels as they are. Only the `counted` pixels set the tones."""
        samples = samples_of(channels, counted)
        groups = groups or alike_channels(samples)
        tones = tuple(Tone.of(samples[list(group)].mean(axis=0)) for group in groups)
        return cls(groups=groups, negated=False, tones=tones, hints=frozenset())

    def for_negative(self) -> "Colouring":
        """What shows the network the same colours, from the image's negative."""
        return replace(self, negated=not self.negated)

    def with_polarity(self, bright: bool) -> "Colouring":
        """With the hint that the objects or walls are bright, as they are shown; or dark."""
        return replace(self, hints=self.hints | {Hint.BRIGHT if bright else Hint.DARK})

    def _mixed(self, channels: np.ndarray) -> np.ndarray:
        if len(self.groups) == len(channels) and not self.negated:
            return channels

        def mixed(*planes: np.ndarray) -> np.ndarray:
            network_input = [1 - plane for plane in planes] if self.negated else planes
            return np.asarray(sum(network_input) / len(planes))

        return np.stack([pointwise(mixed, *(channels[i] for i in group)) for group in self.groups])

    def colours(self, channels: np.ndarray) -> np.ndarray:
        """Padding would drown the objects beside it, so their mirror image takes its place."""
        colours = self._mixed(channels)
        padding = find_padding(channels)
        return colours if padding is None else mirrored_into(colours, padding)

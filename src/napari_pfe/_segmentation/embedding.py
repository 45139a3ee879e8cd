"""The public face of a solved image."""

from functools import cached_property

import numpy as np

from napari_pfe._cues.solved import SolvedImage


class Embedding:
    """A piecewise flat embedding of an image. `embed` makes it.

    `cluster`, `hierarchy` and `propagate` turn it into labels without solving again, and the
    functions of `napari_pfe.editing` take it as their guide.

    Attributes
    ----------
    channels : float32 array of shape (n_channels, *spatial shape)
        Nearly constant within regions, with steps between them; 0 where masked.
    energy : 1D float array
        The L1 energy after each of the solver's iterations.
    object_size : float
        As given or estimated, in the units of `spacing`.
    polarity : "bright" or "dark"
        What the objects or walls were taken to be.

    Examples
    --------
    >>> from napari_pfe import embed
    >>> image = np.zeros((40, 60))
    >>> image[:, 30:] = 1
    >>> embed(image, n_channels=2, object_size=30)
    <Embedding 'regions': 2 channels of shape (40, 60), object size 30>
    """

    def __init__(self, solved: SolvedImage) -> None:
        self._solved = solved

    @cached_property
    def channels(self) -> np.ndarray:
        """float32, of shape (n_channels, *spatial shape); 0 where masked."""
        solved = self._solved
        channels = np.empty((solved.n_channels, *solved.shape), np.float32)
        for index, channel in enumerate(channels):
            channel[...] = solved.channel(index).reshape(solved.shape)
        return channels

    @property
    def energy(self) -> np.ndarray:
        """The L1 energy after each of the solver's iterations."""
        return self._solved.energy

    @property
    def object_size(self) -> float:
        """As given or estimated, in the units of `spacing`."""
        return self._solved.statistics.object_size

    @property
    def polarity(self) -> str:
        """Whether objects or walls were taken to be "bright" or "dark"."""
        return self._solved.statistics.polarity

    def __repr__(self) -> str:
        solved = self._solved
        return (
            f"<Embedding {solved.settings.preset!r}: {solved.n_channels} channels of shape "
            f"{solved.shape}, object size {self.object_size:g}>"
        )


def solved_of(embedding: Embedding) -> SolvedImage:
    """What is inside an embedding, or an error if a caller passed something else."""
    if not isinstance(embedding, Embedding):
        kind = type(embedding).__name__
        raise TypeError(f"embedding must be the result of napari_pfe.embed(image), not a {kind}.")
    return embedding._solved

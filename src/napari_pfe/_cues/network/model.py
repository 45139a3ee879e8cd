"""A taught model, and its file: a ZIP of JSON and NumPy arrays. docs/formats.md describes it."""

import hashlib
import json
import os
import zipfile
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._cues.network import first_architecture
from napari_pfe._cues.network.architecture import Output, Weights, weight_shapes
from napari_pfe._cues.network.metadata import ModelMetadata
from napari_pfe._cues.network.runtime import Network, checksum_of, shipped_network
from napari_pfe._runtime.archives import SIGNS_OF_DAMAGE, read_array, read_facts, write_archive
from napari_pfe._settings import Settings

FORMAT = "napari-pfe model"
VERSION = 2
SUFFIX = ".pfemodel"

_FACTS = "model.json"


class Model:
    """A network that `teach` has trained on your examples. `load_model` reads a saved one.

    Give it to `segment`, `embed`, `segment_frames` or `segment_tiled` as `model`.

    Attributes
    ----------
    preset : str
        What it was taught: "objects", "membranes" or "classes".
    object_size : float
        The median diameter of the examples, in units of the spacing that they were given; from
        single objects, the size of the reading that they chose.
    pixel_size : float or None
        The examples' finest spacing, if they were given one.
    unit : str or None
        The unit of those two, if it is known: "nanometer", "micrometer" or "millimeter".
    is_trained : bool
        False if teaching did not improve on the built-in network. The model then gives its labels.
    n_channels : int
        How many channels it was taught on.
    classes : dict
        The name of each value that "classes" gives; empty for the other presets.
    """

    def __init__(self, weights: Weights, metadata: ModelMetadata, path: Path | None = None) -> None:
        # As they are stored, so that a model gives the same labels before and after saving.
        self._weights = {name: np.asarray(weights[name], "<f2") for name in weights}
        self._metadata = metadata
        self._path = path  # where it was last saved or read

    @cached_property
    def _network(self) -> Network:
        if not self.is_trained:
            return shipped_network()
        n_classes = len(self._metadata.classes)
        return Network(first_architecture.in_todays_architecture(self._weights, n_classes))

    def _on_channels(self, used: list[int], count: int) -> "Model":
        """The same model for an image of `count` channels without names, to use those."""
        names = tuple(map(str, range(count)))
        metadata = replace(self._metadata, channel_names=names, used_channels=tuple(used))
        return Model(self._weights, metadata)

    @property
    def preset(self) -> str:
        return self._metadata.preset

    @property
    def object_size(self) -> float:
        return self._metadata.size_in(self._metadata.pixel_size)

    @property
    def pixel_size(self) -> float | None:
        return self._metadata.pixel_size

    @property
    def unit(self) -> str | None:
        return self._metadata.unit

    @property
    def is_trained(self) -> bool:
        return self._metadata.is_trained

    @property
    def n_channels(self) -> int:
        return len(self._metadata.used_channels)

    @property
    def classes(self) -> dict[int, str]:
        return dict(zip(self._metadata.classes, self._metadata.class_names, strict=True))

    @property
    def _version(self) -> int:
        """Of its format. A model that was read keeps its own, and so its results."""
        is_first = self.is_trained and first_architecture.has_first_architecture(self._weights)
        return 1 if is_first else VERSION

    @cached_property
    def _checksum(self) -> str:
        facts = json.dumps(self._metadata.facts(), sort_keys=True)
        return hashlib.sha256((facts + checksum_of(self._weights)).encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and other._checksum == self._checksum

    def __hash__(self) -> int:
        return hash(self._checksum)

    def __repr__(self) -> str:
        return f"<Model of {self.preset} {self._checksum[:8]}>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as one file of about 3 MB.

        Parameters
        ----------
        path : path
            The widget looks for the suffix .pfemodel. An earlier file stays whole until the new
            one is.
        """
        write_archive(Path(path), _FACTS, model_facts(self), self._weights)
        self._path = Path(path).resolve()


def model_of(settings: Settings) -> Model | None:
    """The settings' model. They know only its public attributes."""
    model = settings.model
    if model is None or isinstance(model, Model):
        return model
    raise ValueError(f"model must be what `teach` or `load_model` returns, not {model!r}.")


def model_facts(model: Model) -> dict[str, Any]:
    """With the weights, all that a file needs to hold."""
    return {
        "format": FORMAT,
        "version": model._version,
        "checksum": model._checksum,
        **model._metadata.facts(),
    }


def read_model(
    archive: zipfile.ZipFile, facts: dict[str, Any], folder: str = "", path: Path | None = None
) -> Model:
    """The model with these `model_facts`, whose weights' names begin with `folder`."""
    metadata = ModelMetadata.from_facts(facts)
    n_classes = len(metadata.classes)
    if not metadata.is_trained:
        shapes = {}
    elif facts["version"] == 1:
        shapes = first_architecture.first_weight_shapes(n_classes or first_architecture.N_OUTPUTS)
    else:
        shapes = weight_shapes(n_classes or len(Output))
    weights = {name: read_array(archive, folder + name, shape=shapes[name]) for name in shapes}
    model = Model(weights, metadata, path)
    if model._checksum != facts["checksum"]:
        raise ValueError("its contents do not match its checksum")
    return model


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model that `Model.save`, the widget or `napari-pfe teach` wrote.

    The file holds only numbers and text, so nothing in it is executed. Running a model does not
    need the extra `teach`.

    Parameters
    ----------
    path : path
        The file.

    Returns
    -------
    model : Model
        For `segment(image, model=model)`, or for `teach` to go on from.

    Raises
    ------
    ValueError
        If the file is damaged, is no model of napari-pfe, or is from a newer one.

    Examples
    --------
    >>> labels = segment(image, model=load_model("nuclei.pfemodel"))  # doctest: +SKIP
    """
    foreign = ValueError(
        f"{path} is not a model of napari-pfe. Choose a file that Teach or `Model.save` wrote."
    )
    with open(path, "rb") as file:
        if file.read(2) != b"PK" and file.tell():
            raise foreign
        try:
            archive = zipfile.ZipFile(file)
            facts = read_facts(archive, _FACTS) if _FACTS in archive.namelist() else {}
            is_ours = facts.get("format") == FORMAT
            if is_ours and facts["version"] <= VERSION:
                return read_model(archive, facts, path=Path(path).resolve())
        except SIGNS_OF_DAMAGE as error:
            raise ValueError(
                f"The model {path} is damaged or incomplete ({error}). Copy it again from where "
                "it was saved, or teach it again."
            ) from error
    if not is_ours:
        raise foreign
    raise ValueError(
        f"The model {path} was saved by a newer napari-pfe (format version {facts['version']}; "
        f"this one reads up to {VERSION}). Upgrade napari-pfe to use it."
    )

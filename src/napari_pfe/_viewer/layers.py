"""The layers that we add beside the labels. Each is tagged, so that it is updated, not piled up."""

import uuid
from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_pfe._editing.corrections import EDITED, LOCKED
from napari_pfe._engine.solved import SolvedImage
from napari_pfe._viewer.selection import Placement

TAG = "napari_pfe"
SUGGESTED_PRESET = "napari_pfe_preset"  # in the metadata of our samples
LayerData = tuple[Any, dict[str, Any], str]


def unwrapped(thing: Any) -> Any:
    """napari hands widgets a proxy of the viewer, whose layers are proxies too."""
    return getattr(thing, "__wrapped__", thing)


def role_of(layer: Layer) -> str | None:
    return layer.metadata.get(TAG, {}).get("role")


def owner_of(layer: Layer | None) -> str | None:
    return None if layer is None else layer.metadata.get(TAG, {}).get("owner")


def is_source(layer: Any) -> bool:
    """Whether it is an image of the user's, rather than one of ours."""
    return isinstance(layer, Image) and role_of(layer) is None


def owned(viewer: ViewerModel, owner: str) -> list[Layer]:
    """One layer for each role. A user's duplicate has the tag too, but lies above the original."""
    tagged = (layer for layer in reversed(viewer.layers) if owner_of(layer) == owner)
    return list({role_of(layer): layer for layer in tagged}.values())


def find(viewer: ViewerModel, owner: str, role: str) -> Any:
    return next((layer for layer in owned(viewer, owner) if role_of(layer) == role), None)


def new_token() -> str:
    return uuid.uuid4().hex


def _transform(placement: Placement) -> dict[str, Any]:
    matrices = ("rotate", "shear", "affine")
    return {k: np.array(v) if k in matrices else v for k, v in placement.transform.items()}


def move(layer: Layer, placement: Placement) -> None:
    for name, value in _transform(placement).items():
        setattr(layer, name, value)


def described(
    kind: str, data: Any, placement: Placement, name: str, owner: str, role: str, **options: Any
) -> LayerData:
    shape = (*placement.shape, 3) if options.get("rgb") else placement.shape
    keywords = {"name": f"{name} {role}", "metadata": {TAG: {"owner": owner, "role": role}}}
    return data.reshape(shape), {**keywords, **_transform(placement), **options}, kind


def _same_place(layer: Layer, data: Any, keywords: dict[str, Any]) -> bool:
    if layer.data.shape != data.shape:
        return False
    now = Placement.of(layer, "").transform
    return all(np.array_equal(now[key], keywords[key]) for key in now if key in keywords)


def put(viewer: ViewerModel, layer_data: LayerData) -> Any:
    """Add the layer, or update the one with its tag. The selection stays as it is."""
    data, keywords, kind = layer_data
    layer = find(viewer, **keywords["metadata"][TAG])
    if layer is not None and _same_place(layer, data, keywords):
        layer.data = data
        if "contrast_limits" in keywords:
            layer.contrast_limits_range = layer.contrast_limits = keywords["contrast_limits"]
        return layer
    active = viewer.layers.selection.active
    if layer is not None:
        viewer.layers.remove(layer)
    layer = Layer.create(data, keywords, kind)
    # Images go beneath our labels, which they would otherwise hide.
    above = (
        i for i, other in enumerate(viewer.layers) if kind == "image" and role_of(other) == "labels"
    )
    position = (
        len(viewer.layers)
        if keywords.get("blending") == "additive"
        else next(above, len(viewer.layers))
    )
    viewer.layers.insert(position, layer)
    if active is not None and active in viewer.layers:
        viewer.layers.selection.active = active
    return layer


def _colour_view(solved: SolvedImage) -> np.ndarray:
    """The three directions in which the channels vary most, as red, green and blue."""
    values = solved.values - solved.values.mean(axis=0) if len(solved.values) else solved.values
    directions = np.linalg.eigh(values.T @ values)[1][:, ::-1]
    planes = []
    for index in range(3):
        direction = directions[:, index % len(directions)]
        shades = values @ (direction * np.sign(direction.sum()))
        low, high = np.percentile(shades, [1, 99]) if len(shades) else (0, 1)
        shades = np.clip((shades - low) / max(high - low, 1e-30), 0, 1)
        planes.append(solved.superpixels.paint((255 * shades).astype(np.uint8)))
    return np.stack(planes, axis=-1)


def embedding_layers(
    solved: SolvedImage, placement: Placement, name: str, owner: str
) -> Iterator[LayerData]:
    for index in range(solved.values.shape[1]):
        channel = solved.channel(index)
        low, high = float(channel.min()), float(channel.max())
        options = {
            "visible": False,
            "rgb": False,
            "contrast_limits": (low, high if high > low else low + 1),
        }
        yield described("image", channel, placement, name, owner, f"channel {index + 1}", **options)
    yield described(
        "image", _colour_view(solved), placement, name, owner, "embedding", rgb=True, visible=False
    )


def marks_layer(marks: np.ndarray, placement: Placement, name: str, owner: str) -> LayerData:
    """Locked regions hatched in white, and edited ones dotted."""
    grid: Any = np.indices(marks.shape, np.int32, sparse=True)
    rows, columns = grid[placement.letters.index("Y")], grid[placement.letters.index("X")]
    pitch = max(1, round(max(rows.size, columns.size) / 500))
    diagonal = (rows // pitch % 8).astype(np.uint8) + (columns // pitch % 8).astype(np.uint8)
    pattern = (marks == LOCKED) & (diagonal % 8 < 2) | (marks == EDITED) & (diagonal == 0)
    options = {"blending": "additive", "opacity": 0.7, "rgb": False, "contrast_limits": (0, 1)}
    return described("image", pattern.view(np.uint8), placement, name, owner, "locks", **options)

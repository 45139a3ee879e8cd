"""Which layers are ours, and whose. It is kept by identity, so a duplicate is the user's own."""

import weakref
from dataclasses import dataclass
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from napari_pfe._result.derived import DERIVATIONS
from napari_pfe._result.result import MAIN

SUGGESTED_PRESET = "napari_pfe_preset"  # in the metadata of our samples
LayerData = tuple[Any, dict[str, Any], str]

# Roles. Each is also the end of its layer's name. A derived set's name is its layer's role.
LABELS = MAIN
TILED = "tiled labels"
SCRIBBLES = "scribbles"
LOCKS = "locks"
BRUSH = "paint"
CONTOURS = "contours"
LINKED = "linked"
TRACKS = "tracks"
EXAMPLES = "examples"
RECTANGLE = "new example"
SELECTED = "selected"
OUTLINED = "outlined"  # a mend that is offered, or the objects that are being linked
EMBEDDING = "embedding"
CHANNEL = "channel"  # of the embedding; its number follows
STAND_IN = "(normalised copy)"


@dataclass(frozen=True, kw_only=True)
class _Claim:
    owner: Any  # it must not hold the layer, or neither would ever be freed
    role: str


_claims: "weakref.WeakKeyDictionary[Layer, _Claim]" = weakref.WeakKeyDictionary()


def unwrapped(thing: Any) -> Any:
    """napari hands widgets a proxy of the viewer, whose layers are proxies too."""
    return getattr(thing, "__wrapped__", thing)


def result_name(labels: Labels) -> str:
    """Return the name that a result's other layers and files begin with."""
    return str(labels.name.removesuffix(f" {TILED}").removesuffix(f" {LABELS}"))


def claim(layer: Layer, owner: Any, role: str) -> None:
    _claims[layer] = _Claim(owner=owner, role=role)


def disown(layer: Layer) -> None:
    del _claims[layer]


def role_of(layer: Layer | None) -> str | None:
    return _claims[layer].role if layer is not None and layer in _claims else None


def owner_of(layer: Layer | None) -> Any:
    return _claims[layer].owner if layer is not None and layer in _claims else None


def is_source(layer: Any) -> bool:
    """Whether it is an image of the user's, rather than one of ours."""
    return isinstance(layer, Image) and role_of(layer) is None


def is_embedding_channel(layer: Layer) -> bool:
    return (role_of(layer) or "").startswith(CHANNEL)


def caption(layer: Layer) -> str:
    """Return a layer's name for the screen, where "channel 1" would pass for one of the image's.

    The names themselves stay, since scripts find the layers by them.
    """
    role = role_of(layer) or ""
    if is_embedding_channel(layer) and layer.name.endswith(f" {role}"):
        return f"{layer.name.removesuffix(role)}{role.replace(CHANNEL, EMBEDDING)}"
    return str(layer.name)


def is_segmentation(layer: Any) -> bool:
    """Whether it holds labels to correct and measure: ours, or anyone else's."""
    return isinstance(layer, Labels) and role_of(layer) in (None, LABELS, TILED)


def can_mask(layer: Any) -> bool:
    return isinstance(layer, Labels | Shapes) and role_of(layer) in (
        None,
        LABELS,
        TILED,
        *DERIVATIONS,
    )


def owned(viewer: ViewerModel, owner: Any) -> list[Layer]:
    """Return the owner's layers, from the bottom up."""
    return [layer for layer in viewer.layers if owner_of(layer) is owner]


def find(viewer: ViewerModel, owner: Any, role: str) -> Any:
    return next((layer for layer in owned(viewer, owner) if role_of(layer) == role), None)


def insert(viewer: ViewerModel, layer: Layer, position: int) -> None:
    """Add a layer, and leave the selection as it is."""
    selection = viewer.layers.selection
    active = selection.active
    if active is None:
        viewer.layers.insert(position, layer)
        return
    with selection.events.active.blocker():  # or the tool in hand would be put down
        viewer.layers.insert(position, layer)
        selection.active = active


def discard(viewer: ViewerModel, layer: Layer) -> None:
    """Remove a layer, unless napari's padlock is on it."""
    if not layer.locked and layer in viewer.layers:
        viewer.layers.remove(layer)


def lift_above(viewer: ViewerModel, group: list[Layer], images: list[Layer]) -> None:
    """Move the group to the top, in its order, if one of the images would hide any of it."""
    index = viewer.layers.index
    highest_image = max((index(image) for image in images if image in viewer.layers), default=-1)
    if any(index(layer) < highest_image for layer in group):
        for layer in group:
            viewer.layers.move(index(layer), len(viewer.layers))

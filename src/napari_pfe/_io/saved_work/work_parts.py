"""An embedding and a hierarchy as the facts and arrays of saved work.

Every name that reaches the file is spelt out here, so that renaming a field changes no format.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pfe._cues.network.architecture import Hint
from napari_pfe._cues.network.colouring import Colouring
from napari_pfe._cues.network.planes import Tone
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._cues.statistics import ImageStatistics
from napari_pfe._image.axes import Axes, check_letters
from napari_pfe._image.blobs import IntensityStatistics
from napari_pfe._image.layout import Layout
from napari_pfe._image.limits import check_declared_size, check_pixel_sides
from napari_pfe._image.normalised import NormalisedImage
from napari_pfe._io.annotation_files import unpack_annotations
from napari_pfe._pfe.graph.arcs import Arcs
from napari_pfe._pfe.graph.linkage import MergeOrder
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._segmentation.hierarchy import RegionTree
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._settings import DEFAULT_SENSITIVITY, Settings

Facts = dict[str, Any]
"""What goes into work.json."""

Arrays = dict[str, np.ndarray | None]
"""By their members' names. Those that are None are not saved."""

VIEW = "view/"  # begins the names of the viewer's own members

_LONGEST_AXIS = 10_000_000


def require(sound: object, part: str) -> None:
    """Compiled kernels trust their indices, so those from a file are checked first."""
    if not sound:
        raise ValueError(f"its {part} is inconsistent")


def prefixed(folder: str, arrays: Arrays) -> Arrays:
    return {f"{folder}/{name}": array for name, array in arrays.items()}


def beneath(folder: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the members in a folder, by their names within it."""
    start = f"{folder}/"
    return {name.removeprefix(start): arrays[name] for name in arrays if name.startswith(start)}


def _pack_graph(prefix: str, partition: Partition, arcs: Arcs) -> Arrays:
    return {
        f"{prefix}/nodes": partition.nodes,
        f"{prefix}/pairs": arcs.pairs,
        f"{prefix}/length": arcs.length,
        f"{prefix}/strength": arcs.strength,
    }


def _are_lengths(values: Any) -> bool:
    return bool(np.all(np.isfinite(values) & np.greater(values, 0)))


def _unpack_graph(
    prefix: str, arrays: Mapping[str, np.ndarray], shape: list[int]
) -> tuple[Partition, Arcs]:
    nodes = arrays[f"{prefix}/nodes"]
    pairs = arrays[f"{prefix}/pairs"]
    length = arrays[f"{prefix}/length"]
    strength = arrays[f"{prefix}/strength"]
    require(all(type(side) is int for side in shape), prefix)
    require(nodes.shape == Layout.of(tuple(shape), channel_axis=None).solved_shape, prefix)
    require(nodes.dtype.kind == pairs.dtype.kind == "i" and nodes.min() >= -1, prefix)
    count = int(nodes.max()) + 1
    require(count <= nodes.size, prefix)  # memory is taken for each node
    require(pairs.shape == (len(length), 2), prefix)
    require(length.shape == strength.shape == (len(pairs),), prefix)
    require(((pairs >= 0) & (pairs < count)).all() and (np.diff(pairs[:, 0]) >= 0).all(), prefix)
    arcs = Arcs(pairs=pairs.astype(np.int32), length=length, strength=strength)
    return Partition(nodes=nodes.astype(np.int32), n_nodes=count), arcs


def _pack_colouring(colouring: Colouring) -> Facts:
    return {
        "groups": colouring.groups,
        "negated": colouring.negated,
        "hints": sorted(hint.name.lower() for hint in colouring.hints),
        "tones": [{"centre": tone.centre, "spread": tone.spread} for tone in colouring.tones],
    }


def _unpack_colouring(facts: Facts) -> Colouring:
    return Colouring(
        groups=tuple(tuple(group) for group in facts["groups"]),
        negated=facts["negated"],
        hints=frozenset(Hint[name.upper()] for name in facts["hints"]),
        tones=tuple(Tone(centre=tone["centre"], spread=tone["spread"]) for tone in facts["tones"]),
    )


def _pack_statistics(statistics: ImageStatistics) -> Facts:
    return {
        "ranges": statistics.ranges,
        "object_size": statistics.object_size,
        "signal": {"contrast": statistics.signal.contrast, "noise": statistics.signal.noise},
        "colouring": statistics.colouring and _pack_colouring(statistics.colouring),
    }


def _unpack_statistics(facts: Facts) -> ImageStatistics:
    return ImageStatistics(
        ranges=tuple(found and tuple(found) for found in facts["ranges"]),
        object_size=facts["object_size"],
        signal=IntensityStatistics(
            contrast=facts["signal"]["contrast"], noise=facts["signal"]["noise"]
        ),
        colouring=_unpack_colouring(facts["colouring"]) if facts.get("colouring") else None,
    )


def pack_embedding(solved: SolvedImage) -> tuple[Facts, Arrays]:
    facts = {
        "settings": solved.settings.keywords(),
        "calibration": _pack_statistics(solved.statistics),
        "size": solved.size,
        "shape": solved.shape,
    }
    arrays = {
        "picture/channels": solved.image.channels,
        "picture/spacing": solved.image.spacing,
        "picture/mask": solved.image.mask,
        "picture/boundaries": solved.image.boundaries,
        **_pack_graph("embedding", solved.superpixels, solved.arcs),
        "embedding/values": solved.values,
        "embedding/pixel_values": solved.pixel_values,
        "embedding/energy": solved.energy,
        "embedding/outlines": solved.outlines,
        "embedding/ratings": solved.ratings,
    }
    return facts, arrays


def unpack_embedding(facts: Facts, arrays: Mapping[str, np.ndarray]) -> SolvedImage:
    superpixels, arcs = _unpack_graph("embedding", arrays, facts["shape"])
    image = NormalisedImage(
        channels=arrays["picture/channels"],
        spacing=arrays["picture/spacing"],
        mask=arrays.get("picture/mask"),
        boundaries=arrays.get("picture/boundaries"),
    )
    values = arrays["embedding/values"]
    pixel_values = arrays.get("embedding/pixel_values")
    first_channel = None if pixel_values is None else pixel_values[0]
    outlines = arrays.get("embedding/outlines")
    for plane in (superpixels.nodes, image.mask, image.boundaries, first_channel, outlines):
        require(plane is None or plane.shape == image.shape, "embedding")
    require(values.ndim == 2 and len(values) == superpixels.n_nodes, "embedding")
    ratings = arrays.get("embedding/ratings")
    require(ratings is None or ratings.shape == (superpixels.n_nodes,), "embedding")
    require(pixel_values is None or len(pixel_values) == values.shape[1], "embedding")
    require(len(image.channels) and image.spacing.shape == (len(image.shape),), "embedding")
    require(
        _are_lengths(image.spacing) and _are_lengths(facts["calibration"]["object_size"]),
        "pixel or object size",
    )
    require(image.spacing.min() == 1, "pixel size")  # it is in units of the finest axis
    check_pixel_sides(image.spacing)
    check_declared_size(facts["size"])
    settings = Settings(**facts["settings"])
    preset_for(settings)  # refuses settings that do not suit each other
    return SolvedImage(
        settings=settings,
        statistics=_unpack_statistics(facts["calibration"]),
        image=image,
        size=facts["size"],
        shape=tuple(facts["shape"]),
        superpixels=superpixels,
        arcs=arcs,
        values=values,
        pixel_values=pixel_values,
        energy=arrays["embedding/energy"],
        outlines=outlines,
        ratings=ratings,
    )


def example_member(name: str, number: int) -> str:
    """Name a member of the view: a scene's "channels", or an example's "labels" or "known"."""
    return f"examples/{name}/{number}"


def _check_examples(view: Facts, axes: Axes, arrays: Mapping[str, np.ndarray]) -> None:
    shape = axes.lengths("ZYX")
    for number, scene in enumerate(view["scenes"]):
        channels = arrays[VIEW + example_member("channels", number)]
        require(channels.shape == (len(scene["channel_names"]), *shape), "example")
        require(tuple(scene["frame"]) in axes.frames(), "example")
    for number, example in enumerate(view["examples"]):
        sides = list(zip(example["box"], shape, strict=True))
        require(all(0 <= start < stop <= length for (start, stop), length in sides), "example")
        require(example["scene"] in range(len(view["scenes"])), "example")
        for name, kind in (("labels", "i"), ("known", "b")):
            array = arrays[VIEW + example_member(name, number)]
            require(array.shape == tuple(stop - start for start, stop in example["box"]), "example")
            require(array.dtype.kind == kind, "example")


def check_view(view: Facts, labels: np.ndarray, arrays: Mapping[str, np.ndarray]) -> None:
    """The viewer takes memory by the shapes that it finds here."""
    letters = view.get("letters")
    require(not letters or len(check_letters(letters)) == labels.ndim, "view")
    if part := view.get("selection"):
        sides = list(zip(part["starts"], part["stops"], part["shape"], strict=True))
        require(all(type(number) is int for side in sides for number in side), "view")
        require(all(0 <= start < stop <= length for start, stop, length in sides), "view")
        axes = Axes(part["letters"], tuple(stop - start for start, stop, _ in sides))
        require(math.prod(axes.lengths("TZYX")) == labels.size, "view")
        require(len(part["full_shape"]) == len(sides), "view")
        for shape in (part["shape"], part["full_shape"]):  # exports lie over the whole image
            whole = Axes(part["letters"], tuple(shape))
            extents = [*whole.lengths("ZYX"), math.prod(whole.lengths("T"))]
            if not all(0 < extent <= _LONGEST_AXIS for extent in extents):
                raise ValueError(f"its image has over {_LONGEST_AXIS:,} frames or pixels a side")
    if "annotations" in (view.get("mask") or ()):
        unpack_annotations(view["mask"]["annotations"])
    for name in ("scribbles", "view/aside_labels", "view/aside_marks"):
        require(name not in arrays or arrays[name].size == labels.size, name)
    if view.get("scenes") or view.get("examples"):
        _check_examples(view, Axes(view["letters"], labels.shape), arrays)


def pack_hierarchy(tree: RegionTree) -> tuple[Facts, Arrays]:
    facts = {"shape": tree.shape, "outlined": tree.outlined, "sensitivity": tree.sensitivity}
    arrays = {
        **_pack_graph("hierarchy", tree.leaves, tree.arcs),
        "hierarchy/parents": tree.merges.parents,
        "hierarchy/levels": tree.merges.heights,
    }
    return facts, arrays


def unpack_hierarchy(facts: Facts, arrays: Mapping[str, np.ndarray]) -> RegionTree:
    leaves, arcs = _unpack_graph("hierarchy", arrays, facts["shape"])
    merges = MergeOrder(
        parents=arrays["hierarchy/parents"].astype(np.int64), heights=arrays["hierarchy/levels"]
    )
    count = 2 * max(leaves.n_nodes, 1) - 1
    require(merges.parents.shape == (count,) and merges.heights.shape == (count // 2,), "hierarchy")
    require(((merges.parents >= np.arange(count)) & (merges.parents < count)).all(), "hierarchy")
    children = np.bincount(merges.parents[:-1], minlength=count)  # the root is its own parent
    require((children[merges.n_leaves :] == 2).all(), "hierarchy")
    return RegionTree(
        leaves=leaves,
        arcs=arcs,
        merges=merges,
        ids=merges.lasting_ids(leaves.sizes),
        shape=tuple(facts["shape"]),
        outlined=facts["outlined"],
        sensitivity=facts.get("sensitivity", DEFAULT_SENSITIVITY),
        candidates=None,
    )

"""A paragraph for a methods section, from what a folder knows of how its results were made."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from napari_pfe._batch.records.listed import ListedImage
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._result.choices.measuring import Measuring
from napari_pfe._result.choices.steps import Spots
from napari_pfe._segmentation.presets import cue_identity
from napari_pfe._settings import Settings

_SYMBOLS = {"micrometer": "µm", "pixel": "pixels", "unknown": "units"}
_STATES = {
    "corrected": "corrected by hand",
    "accepted": "inspected and accepted unchanged",
    "excluded": "excluded",
}
_PAPER = "Fang, Liao and Yu, IEEE TPAMI, 2018"


@dataclass(frozen=True, kw_only=True)
class Method:
    """How some of a folder's images were segmented."""

    recipe: Recipe
    recipe_text: str
    options: list[str]  # of the run, beside its recipe
    has_boundary_maps: bool
    versions: dict[str, str]


def symbol(unit: str) -> str:
    return _SYMBOLS.get(unit, unit)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _was(count: int) -> str:
    return "was" if count == 1 else "were"


def _joined(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _cue(method: Method) -> str:
    settings = method.recipe.settings
    if method.has_boundary_maps:
        return "boundary maps from another program"
    if settings.model is not None:
        return "a neural network that was trained further on labelled examples"
    if "network" in cue_identity(settings):
        return "the program's built-in neural network"
    return "classic image filters"


def _object_size(settings: Settings, images: Sequence[ListedImage], unit: str) -> Iterator[str]:
    sizes = [size for image in images if (size := image.typical("object_size"))]
    if settings.object_size is not None:
        yield f"The object size was set to {settings.object_size:g} {unit}."
    elif sizes:
        ends = dict.fromkeys(f"{size:.3g}" for size in (min(sizes), max(sizes)))
        yield f"The program chose the object size for each image ({' to '.join(ends)} {unit})."


def _steps(recipe: Recipe, unit: str) -> Iterator[str]:
    settings = recipe.settings
    if settings.use_channels:
        yield f"Only these channels were used: {', '.join(map(str, settings.use_channels))}."
    for name in ("sensitivity", "level", "n_regions", "k"):
        if (value := getattr(settings, name)) is not None:
            yield f'The setting "{name}" was {value:g}.'
    removed = [
        *([f"were under {settings.min_size:g} {unit} in diameter"] if settings.min_size else []),
        *([f"were over {settings.max_size:g} {unit} in diameter"] if settings.max_size else []),
        *(["touched the border"] if settings.exclude_border else []),
    ]
    if removed:
        yield f"Objects were removed if they {' or '.join(removed)}."
    if settings.grows:
        reach = f" by up to {settings.grow_distance:g} {unit}" if settings.grow_distance else ""
        stain = f" along the {settings.grow_stain} stain in channel {settings.grow_channel}"
        guide = "" if settings.grow_channel is None else stain
        yield f"Cells were grown from the objects{reach}{guide}."
    if recipe.link:
        yield "In series, objects were linked from frame to frame."


def _range(column: str, low: float, high: float) -> str:
    ends = [
        f"{word} {end:g}" for word, end in (("from", low), ("up to", high)) if math.isfinite(end)
    ]
    return " ".join([column, *ends])


def _measuring(measuring: Measuring) -> Iterator[str]:
    if measuring.background is not None:
        how = "An estimate of the background" if measuring.background == "auto" else "A background"
        yield f"{how} was subtracted from the intensities."
    for name, step in measuring.steps.items():
        kind = "Spots" if isinstance(step, Spots) else "Further objects"
        relation = (
            "counted within the objects" if name in measuring.children else "used to group them"
        )
        yield f'{kind} ("{name}") were found and {relation}.'
    for name, limits in measuring.ranges.items():
        ranges = [_range(column, *limits[column]) for column in limits] or ["any values"]
        which = "Objects" if name == next(iter(measuring.ranges)) else "Other objects"
        yield f'{which} with {_joined(ranges)} were classed as "{name}".'
    if measuring.classifier is not None:
        yield f"A classifier taught on examples told {_joined(measuring.classifier.classes)} apart."
    if measuring.removed:
        yield f"Objects classed as {_joined(measuring.removed)} were removed."


def _review(images: Sequence[ListedImage]) -> Iterator[str]:
    states = Counter(image.state for image in images)
    parts = [
        f"{states[state]:,} {_was(states[state])} {words}"
        for state, words in _STATES.items()
        if states[state]
    ]
    if parts:
        yield f"Of these, {_joined(parts)}."


def paragraph(method: Method, images: Sequence[ListedImage]) -> str:
    settings = method.recipe.settings
    unit = " or ".join(sorted({symbol(row["unit"]) for image in images for row in image.rows}))
    sentences = [
        f"{counted(len(images), 'image')} {_was(len(images))} segmented with napari-pfe "
        f"{method.versions['napari-pfe']}, which applies Piecewise Flat Embedding ({_PAPER}), "
        f'using its preset "{settings.preset}" with {_cue(method)}.',
        *_review(images),
        *_object_size(settings, images, unit),
        *_steps(method.recipe, unit),
        *_measuring(method.recipe.measuring),
    ]
    return " ".join(sentences)

"""A paragraph for a methods section, from what a folder knows of how its results were made."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from napari_pfe._batch.records.listed import ListedImage
from napari_pfe._io.recipes import Recipe
from napari_pfe._segmentation.presets import cue_identity
from napari_pfe._settings import Settings

_SYMBOLS = {"micrometer": "µm", "pixel": "pixels", "unknown": "units"}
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


def _were(count: int) -> str:
    return f"{counted(count, 'image')} {'was' if count == 1 else 'were'}"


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
        origin = "estimated for each image" if settings.model is None else "that of the examples"
        yield f"The object size was {origin} ({' to '.join(ends)} {unit})."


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


def _review(images: Sequence[ListedImage]) -> Iterator[str]:
    states = Counter(image.state for image in images)
    for state, words in (
        ("corrected", "corrected by hand"),
        ("accepted", "inspected and accepted unchanged"),
        ("excluded", "excluded"),
    ):
        if states[state]:
            yield f"Of these, {_were(states[state])} {words}."


def paragraph(method: Method, images: Sequence[ListedImage]) -> str:
    settings = method.recipe.settings
    units = sorted({symbol(row["unit"]) for image in images for row in image.rows})
    unit = " or ".join(units)
    lead = (
        f"{_were(len(images))} segmented with napari-pfe {method.versions['napari-pfe']}, which "
        f'applies Piecewise Flat Embedding ({_PAPER}), using its preset "{settings.preset}" with '
        f"{_cue(method)}."
    )
    sentences = [
        *_review(images),
        *_object_size(settings, images, unit),
        *_steps(method.recipe, unit),
    ]
    return " ".join([lead, *sentences])

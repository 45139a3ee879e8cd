"""An image's axes and pixel size, which come from the job, else the recipe, else the file.

Each function adds to `notes` what the user should know about its choice.
"""

import math
from dataclasses import replace

from napari_pfe._batch.folders.job import Job, Preview
from napari_pfe._io.header import Header
from napari_pfe._io.stored import StoredImage
from napari_pfe._settings import Settings

_SAME_STEP = 1e-3  # relatively; a typed step has fewer digits than a file's


def _fitted(letters: str, image: StoredImage) -> str:
    """Letters for a whole file can have a T for its positions, which each of its images lacks."""
    is_one_more = image.name and len(letters) == len(image.header.axes.shape) + 1
    return letters.replace("T", "", 1) if is_one_more else letters


def with_axes(image: StoredImage, job: Job, notes: list[str]) -> Header:
    """The image's header. A recipe cannot move the axes that the file is certain of."""
    header = image.header
    own = header.axes
    if job.axes:
        return header.with_letters(_fitted(job.axes, image))
    letters = _fitted(job.recipe.axes or "", image)
    if len(letters) != len(own.shape):
        if own.guessed:
            notes.append(
                f"The file does not name its axes; taking shape {own.shape} as {own.letters} "
                f"({own.describe()}). Change that with --axes."
            )
        return header
    by_recipe = header.with_letters(letters)
    certain = "CYX" if header.channel_names else "YX"
    moves_certain = by_recipe.axes.where(certain) != own.where(certain)
    if own.guessed:
        if moves_certain:
            notes.append(
                f"Using the recipe's axes {letters} for shape {own.shape} "
                f"({by_recipe.axes.describe()}), which looks like {own.letters}. "
                "Confirm or change that with --axes."
            )
        return by_recipe
    if moves_certain:
        notes.append(
            f"Using the file's axes {own.letters}, as the recipe's {letters} do not fit it. "
            "Change that with --axes."
        )
        return header
    if letters != own.letters:
        notes.append(f"Using the recipe's axes {letters}, not the file's {own.letters}.")
    return by_recipe


def _for_own_pixel_size(settings: Settings, preview: Preview, header: Header) -> Settings:
    """`settings` without the preview's spacing, unless the file needs it."""
    tried = settings.spacing or (1.0,)
    if header.spacing is None:
        is_calibrated = preview.unit is not None or set(tried) != {1.0}
        return settings if is_calibrated else replace(settings, spacing=None)
    if not (preview.unit and header.unit):  # only pixels can be compared
        factor = min(header.spacing) / min(tried)
        settings = settings.with_lengths(lambda length: length * factor)
    return replace(settings, spacing=None)


def _for_long_axes(spacing: tuple[float, ...], shape: tuple[int, ...]) -> tuple[float, ...]:
    """OME-Zarr often gives a 2D image a Z axis of length 1, which a 2D spacing should still fit."""
    return (spacing[0], *spacing) if len(spacing) == 2 and shape[:-2] == (1,) else spacing


def _with_steps(header: Header, given: tuple[float, ...], job: Job, notes: list[str]) -> Header:
    """Return the header with the `given` pixel size, and the file's unit if the two agree."""
    preview = job.preview
    is_typed = job.is_spacing_given or bool(preview and preview.is_spacing_typed)
    if given == header.spacing and not is_typed:  # it may hold a step that was made up
        return header
    spatial = [letter for letter in header.axes.letters if letter in "ZYX"]
    steps = dict(zip(spatial, given, strict=False))
    shared = [letter for letter in header.steps if header.axes.lengths(letter) > (1,)]
    if shared and all(
        math.isclose(steps.get(letter, 0), header.steps[letter], rel_tol=_SAME_STEP)
        for letter in shared
    ):
        return replace(header, steps=steps)
    if header.spacing is not None:
        notes.append(f"Using the given spacing {given}, not the file's {header.spacing}.")
    elif preview and not preview.is_spacing_typed:
        notes.append(f"The file has no pixel size; using the open image's, {given}.")
    return replace(header, steps=steps, unit=preview.unit if preview else None)


def with_pixel_size(header: Header, job: Job, notes: list[str]) -> tuple[Header, Settings]:
    """The header and the job's settings, both with the pixel size that is to be used."""
    settings = job.recipe.settings
    if job.preview and not job.preview.is_spacing_typed:
        settings = _for_own_pixel_size(settings, job.preview, header)
    spacing = header.spacing
    if settings.spacing is not None:
        spacing = _for_long_axes(settings.spacing, header.axes.lengths("ZYX"))
        header = _with_steps(header, spacing, job, notes)
    if assumed := header.assumed_steps:
        notes.append(
            f"The file gives no step along {' or '.join(assumed)}. Taking the spacing as "
            f"{spacing}, so the unit of its sizes is unknown. Give the true one with --spacing."
        )
    return header, replace(settings, spacing=spacing)

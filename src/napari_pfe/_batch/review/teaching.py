"""Teaching from the corrected images of a results folder, and the recipe to run it again with."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from napari_pfe._batch.folders.job import Job
from napari_pfe._batch.folders.opening import Opened
from napari_pfe._batch.runs.recorded import Recorded, finished_records
from napari_pfe._cues.network.model import SUFFIX, Model, model_of
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.presets import TEACHABLE
from napari_pfe._segmentation.source import Source
from napari_pfe._segmentation.teaching.teach import teach
from napari_pfe._settings import CUTS, DECLARATIONS

NONE_CORRECTED = "No image is corrected yet. Open one, correct all of it, and save it."

_TUNED_TO_A_CUE = ("cue", "object_size", "polarity", "sensitivity", *CUTS)


@dataclass(frozen=True, kw_only=True)
class Taught:
    model: Model
    job: Job  # the folder's, with the model
    recipe_path: Path
    n_images: int


def _corrected_frames(image: Recorded) -> list[tuple[Opened, Source, np.ndarray]]:
    """Of a series, only the frames with a correction have been looked at for certain."""
    result = image.result()
    if result.is_tiled:
        return []
    pairs = zip(result.axes.frames(), image.opened.frames, strict=True)
    return [
        (image.opened, source, result.objects.frame(frame))
        for frame, source in pairs
        if result.marks(frame).any()
    ]


def _with_model(job: Job, model: Model) -> Job:
    defaults = {name: DECLARATIONS[name].default for name in _TUNED_TO_A_CUE}
    settings = replace(job.recipe.settings, model=model, **defaults)
    return replace(job, recipe=replace(job.recipe, settings=settings), boundaries=None)


def _unused_recipe_path(out: Path) -> Path:
    paths = (out / f"taught-{number}.toml" for number in itertools.count(1))
    return next(path for path in paths if not (path.exists() or path.with_suffix(SUFFIX).exists()))


def teach_corrected(out: Path, progress: Progress) -> Taught:
    """Teach a model, and save it in the folder with a recipe that uses it."""
    records = finished_records(out)
    images = [Recorded.of(out, name) for name in records if records[name].state == "corrected"]
    if not images:
        raise ValueError(NONE_CORRECTED)
    job = images[-1].job
    settings = job.recipe.settings
    if settings.preset not in TEACHABLE:
        raise ValueError(
            f'The preset "{settings.preset}" cannot be taught. Segment with one of '
            f"{', '.join(TEACHABLE)}."
        )
    examples = []
    for image in images:
        progress(0, "Reading the corrected images")
        examples.append(_corrected_frames(image))
    if not any(examples):
        raise ValueError(
            "Tiled labels and corrected cells alone teach nothing. Run on a part of the image in "
            "Segment, and teach from that."
        )
    files, sources, labels = zip(*itertools.chain(*examples), strict=True)
    model = teach(
        [source.read_whole() for source in sources],
        list(labels),
        where=[None if each.mask is None else np.asarray(each.mask) for each in sources],
        channel_axis=0,
        channel_names=[source.names for source in sources],
        unit=files[0].header.measuring_unit if files[0].settings.spacing else None,
        spacing=[opened.settings.spacing for opened in files],
        progress=progress,
        preset=settings.preset,
        use_channels=settings.use_channels,
        class_names=job.class_names if TEACHABLE[settings.preset].classes else None,
        model=model_of(settings),
    )
    path = _unused_recipe_path(out)
    model.save(path.with_suffix(SUFFIX))
    outputs = {ending for record in records.values() for ending in record.outputs}
    job = _with_model(job, model).with_extras_among(outputs)
    job.recipe.save(path)
    return Taught(model=model, job=job, recipe_path=path, n_images=sum(map(bool, examples)))

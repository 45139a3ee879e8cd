"""The first step of teaching from a few objects: the reading that suits them best."""

from collections.abc import Iterable
from dataclasses import replace

from napari_pfe._cues.sizing import rounded_size
from napari_pfe._runtime.progress import Progress
from napari_pfe._runtime.threads import map_threads
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._segmentation.readings import separate_channels
from napari_pfe._segmentation.teaching.exam import Exam, Graded
from napari_pfe._settings import Settings

_OTHER_SIZES = (1 / 1.35, 1.35)  # times the examples' diameter
_POLARITIES = ("bright", "dark")
_STAGE = "Choosing the reading"

# These are scores.
FAIR = 0.5  # a reading below this says little about the right size
_CLEARLY_BETTER = 0.05  # among so few examples, a smaller lead is chance
_FAR_BETTER = 0.25  # the examples do not show what else a polarity loses, or another cue finds


def _best(
    exam: Exam, leader: Graded, others: Iterable[Settings], lead: float = _CLEARLY_BETTER
) -> Graded:
    if leader.score + lead >= 1:
        return leader
    rival = max(map_threads(exam.grade, others), key=lambda each: each.score, default=leader)
    return rival if rival.score > leader.score + lead else leader


def best_reading(exam: Exam, earlier: Graded, progress: Progress) -> Graded:
    """Vary one thing after another, from the examples' own size. The `earlier` settings compete."""
    if earlier.score + _CLEARLY_BETTER >= 1:
        return earlier
    given = earlier.settings
    specimen = exam.specimens[0]
    source = specimen.labelled.source()
    size = rounded_size(specimen.object_size)
    plain = Settings(preset=given.preset, model=given.model, spacing=given.spacing)
    plain = replace(plain, object_size=size)
    progress(0, _STAGE)
    best = exam.grade(plain)

    progress(0.2, _STAGE)
    alone = [replace(plain, use_channels=(index,)) for index in separate_channels(source, plain)]
    best = _best(exam, best, alone)

    progress(0.4, _STAGE)
    polarities = [replace(best.settings, polarity=each) for each in _POLARITIES]
    best = _best(exam, best, polarities, _FAR_BETTER)

    progress(0.6, _STAGE)
    sizes = [replace(best.settings, object_size=rounded_size(size * each)) for each in _OTHER_SIZES]
    best = _best(exam, best, sizes)

    progress(0.8, _STAGE)
    cues = {cue.name for cue in preset_for(given).cues} - {source.cue(plain).name}
    other_cues = [
        replace(best.settings, cue=cue, polarity=polarity, object_size=size)
        for cue in (sorted(cues) if given.model is None else ())
        for polarity in _POLARITIES
    ]
    best = _best(exam, best, other_cues, _FAR_BETTER)
    lead = _CLEARLY_BETTER if earlier.score >= FAIR else 0
    return earlier if earlier.score + lead > best.score else best

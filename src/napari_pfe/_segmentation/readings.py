"""Other readings of an image: the settings that give really different segmentations of it."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from napari_pfe._cues.network.colouring import samples_of
from napari_pfe._cues.sizing import rounded_size
from napari_pfe._cues.statistics import ImageStatistics
from napari_pfe._image.layout import ChannelAxis
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._runtime.threads import one_blas_thread
from napari_pfe._segmentation.choices import UNSURE_BELOW
from napari_pfe._segmentation.pipeline import read_sample
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._segmentation.source import Source
from napari_pfe._segmentation.trials import Trial, Trials
from napari_pfe._settings import SegmentKeywords, Settings, checked

_SAME_READING = 0.7  # an F1 score between two readings, from which only the better is offered
_SAME_SIZE = 1.25  # a factor between two sizes, below which only the likelier is tried
_NEAR_SIZES = (1.5, 1 / 1.5)  # times the likeliest size
_OTHER_SIZES = 2  # that are tried beside those
MOST_CHANNELS = 4  # that are each tried alone
_ALIKE_CHANNELS = 0.6  # a correlation, above which three channels are colours of one picture
_GROWTH = {"cytoplasm": "grown into cells", "membrane": "grown to the walls"}
_SMALLEST_SIZE = 3  # pixels


@dataclass(frozen=True, eq=False, kw_only=True)
class Reading:
    """One way to read an image. `readings` makes it.

    Attributes
    ----------
    settings : dict
        Keywords for `segment`, the preset among them: ``segment(image, **reading.settings)``.
    preview : uint8 array of shape (rows, columns, 3)
        A small picture of the outlines on a part of the image, at most 192 pixels wide and high.
    count : int
        The number of objects. For a large image it is estimated from a part.
    description : str
        What sets it apart, in a few words.
    """

    settings: dict[str, Any]
    preview: np.ndarray
    count: int
    description: str

    def __repr__(self) -> str:
        return f"<Reading: {self.description}; {self.count} objects>"


@dataclass(frozen=True, kw_only=True)
class _Candidate:
    settings: Settings
    statistics: ImageStatistics
    words: tuple[str, ...] = ()  # what sets it apart, beside its size and polarity

    @property
    def quality(self) -> float:
        """A cue that cannot judge itself ranks before the readings that are unsure."""
        return UNSURE_BELOW if self.statistics.quality is None else self.statistics.quality


def _different(sizes: Sequence[float]) -> list[float]:
    kept: list[float] = []
    for size in sizes:
        if all(max(size / other, other / size) > _SAME_SIZE for other in kept):
            kept.append(size)
    return kept


def separate_channels(source: Source, given: Settings) -> list[int]:
    """Those that are worth a try alone. The colours of a photograph or a stain are not."""
    used = source.used_channels(given)
    if given.model is not None or not 2 <= len(used) <= MOST_CHANNELS:
        return []
    samples = samples_of(*source.read(given))
    is_varying = np.ptp(samples.astype(float), axis=1) > 0
    if is_varying.sum() < 2:
        return []
    if is_varying.sum() > 2 and np.corrcoef(samples[is_varying]).min() > _ALIKE_CHANNELS:
        return []
    return list(itertools.compress(used, is_varying))


class _Candidates:
    """The settings that are worth a try on one image, with what the cue estimates for each."""

    def __init__(self, source: Source, given: Settings) -> None:
        self._source = source
        self._given = given
        self._preset = preset_for(given)
        self.first = self._estimated(given)

    def _estimated(self, settings: Settings, *words: str) -> _Candidate:
        sample = read_sample(self._source, settings)
        with one_blas_thread:
            statistics, _ = self._source.cue(settings).estimate(sample, settings)
        sized = replace(settings, object_size=statistics.object_size)
        return _Candidate(settings=sized, statistics=statistics, words=words)

    def _other_sizes(self) -> Iterator[_Candidate]:
        sample = read_sample(self._source, self._given)
        first = self.first.statistics.object_size
        with one_blas_thread:
            likely = self._source.cue(self._given).likely_sizes(sample, self._given)
        sizes = _different([first, *(first * factor for factor in _NEAR_SIZES), *likely])
        usable = [size for size in sizes[1:] if size >= _SMALLEST_SIZE * sample.spacing.min()]
        for size in usable[: len(_NEAR_SIZES) + _OTHER_SIZES]:
            yield self._estimated(replace(self._given, object_size=rounded_size(size)))

    def _polarities(self) -> Iterator[_Candidate]:
        for polarity in ("bright", "dark"):
            # The polarity that was seen needs no new search for the size.
            is_seen = polarity == self.first.statistics.polarity
            settings = self.first.settings if is_seen else self._given
            yield self._estimated(replace(settings, polarity=polarity))

    def _other_cues(self) -> Iterator[_Candidate]:
        usual = self._source.cue(self._given).name
        for name in sorted({cue.name for cue in self._preset.cues} - {usual}):
            yield self._estimated(replace(self._given, cue=name), f"{name} cue")

    def single_channels(self) -> list[_Candidate]:
        """The best first."""
        alone = [
            self._estimated(replace(self._given, use_channels=(index,)), f"in {self._name(index)}")
            for index in separate_channels(self._source, self._given)
        ]
        return sorted(alone, key=lambda candidate: -candidate.quality)

    def _name(self, index: int) -> str:
        name = self._source.names[index]
        return f"channel {name}" if name.isdigit() else name

    def grown(self, single_channels: list[_Candidate]) -> list[_Candidate]:
        """Nuclei, and then cells grown in another channel. The likelier way round is first."""
        if self._given.grows or not self._source.cue(self._given).outlined:
            return []
        nuclei_first = sorted(
            single_channels[:2],
            key=lambda each: (each.quality < UNSURE_BELOW, each.statistics.object_size),
        )
        grown = []
        for nuclei, cells in itertools.permutations(nuclei_first, 2):
            (channel,) = cells.settings.use_channels or ()
            name = self._name(int(channel))
            for stain, words in _GROWTH.items():
                settings = replace(nuclei.settings, grow_channel=channel, grow_stain=stain)
                grown.append(
                    replace(nuclei, settings=settings, words=(*nuclei.words, f"{words} in {name}"))
                )
        return grown

    def others(self) -> Iterator[_Candidate]:
        """Each varies one of the settings that were left open."""
        given = self._given
        if given.polarity == "auto" and self._preset.has_polarity:
            yield from self._polarities()
        if given.object_size is None:
            yield from self._other_sizes()
        if given.cue is None and given.model is None:
            yield from self._other_cues()


def _in_order(
    source: Source, given: Settings, progress: Progress
) -> Iterator[tuple[_Candidate, bool]]:
    """The candidates, best first, each with whether it is offered even if it is like another."""
    candidates = _Candidates(source, given)
    yield candidates.first, True
    single_channels = candidates.single_channels()
    grown = candidates.grown(single_channels)
    for candidate in grown[:1]:
        yield candidate, True
    others = [*single_channels, *grown[1:]]
    for candidate in candidates.others():
        progress(0, "Trying other readings")
        others.append(candidate)
    for candidate in sorted(others, key=lambda candidate: -candidate.quality):
        yield candidate, False


def each_reading(
    source: Source, given: Settings, n: int, progress: Progress = silent, unit: str = ""
) -> Iterator[Reading]:
    """Up to `n` readings as they are found. `unit` is that of the spacing, for the descriptions."""
    source.check_memory(source.cue(given), given)
    trials = Trials(source, given)
    has_polarity = preset_for(given).has_polarity
    offered: list[Trial] = []
    for candidate, is_always_offered in _in_order(source, given, progress):
        progress(len(offered) / n, "Trying other readings")
        trial = trials.run(candidate.settings, candidate.statistics)
        is_new = all(trial.agreement(other) < _SAME_READING for other in offered)
        if trial.count == 0 or not (is_new or is_always_offered):
            continue
        offered.append(trial)
        statistics = candidate.statistics
        size = f"size {statistics.object_size:g} {unit}".strip()
        polarity = [statistics.polarity] if has_polarity else []
        yield Reading(
            settings=candidate.settings.keywords(),
            preview=trial.preview,
            count=trial.count,
            description=", ".join([size, *polarity, *candidate.words]),
        )
        if len(offered) == n:
            return


def readings(
    image: Any,
    preset: str = "objects",
    n: int = 6,
    *,
    channel_axis: ChannelAxis = "auto",
    channel_names: Sequence[str] | None = None,
    mask: Any = None,
    progress: Progress | None = None,
    **settings: Unpack[SegmentKeywords],
) -> list[Reading]:
    """Find really different ways to segment an image: nucleus or cell, ring or inside, and so on.

    It tries other sizes, both polarities, the other cue, each channel alone, and nuclei in one
    channel that grow into cells in another. Each is tried on a part of the image.

    Parameters
    ----------
    image : array
        2D or 3D, with any number of channels.
    preset : str
        As in `segment`.
    n : int
        The most readings to return.
    channel_axis, channel_names, mask, progress
        As in `segment`.
    **settings
        Those of `segment`. What is given holds for every reading.

    Returns
    -------
    readings : list of Reading
        The best first, which is what `segment` gives by itself. Readings without objects are left
        out, so an empty image has none.

    Examples
    --------
    >>> from skimage.data import coins
    >>> from napari_pfe import segment
    >>> best, *others = readings(coins(), n=2)
    >>> best.count, int(segment(coins(), **best.settings).max())
    (24, 24)
    """
    given = Settings.from_keywords({"preset": preset, **settings})
    source = Source.of(image, channel_axis, mask=mask, channel_names=channel_names)
    about_the_image = {"channel_names": channel_names, "mask": mask}
    keywords = {name: value for name, value in about_the_image.items() if value is not None}
    if channel_axis != "auto":
        keywords["channel_axis"] = channel_axis
    return [
        replace(reading, settings=reading.settings | keywords)
        for reading in each_reading(source, given, checked("n", n), progress or silent)
    ]

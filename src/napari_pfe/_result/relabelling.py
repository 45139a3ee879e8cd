"""New labels for a result without solving again: another cut, clean-up, or other cells."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from napari_pfe._labels.cleaning import cleaned
from napari_pfe._result.edits import Proposal, accept, propose, with_corrections
from napari_pfe._result.parts.history import Assignment, Command
from napari_pfe._result.parts.lengths import restated, with_settings_of
from napari_pfe._result.parts.packed import Packed
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import Result
from napari_pfe._segmentation.labelling import label
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._settings import Settings, Stage, names_in


def uncleaned(result: Result, frame: Frame, settings: Settings) -> np.ndarray:
    """Return the automatic labels before clean-up. A result without an embedding keeps them."""
    solved = result.solved
    if solved is not None:
        tree = None if preset_for(solved.settings).gives_classes else result.tree_for(settings)
        return label(solved, settings, tree=tree)
    if frame not in result.uncleaned:  # saved work has none if nothing was cleaned up
        result.uncleaned[frame] = Packed(result.objects.baseline[result.objects.index(frame)])
    return np.asarray(result.uncleaned[frame])


def cleaned_up(result: Result, frame: Frame, labels: np.ndarray, settings: Settings) -> np.ndarray:
    """Clean up by the sizes in the table, also if the pixel size was set after the run."""
    if not settings.cleans_up:
        return labels
    classes = preset_for(settings).labels_are_classes(settings)
    settings = restated(settings, result.source.pixel_size.steps)
    return cleaned(labels, settings, mask=result.mask(frame), classes=classes)


def propose_cut(result: Result, frame: Frame, settings: Settings) -> Proposal:
    """Label the embedding with the cut, sensitivity and clean-up of these settings."""
    preset_for(settings)  # raises if the preset has no sensitivity
    result.tree_for(settings)
    labels = cleaned_up(result, frame, uncleaned(result, frame, settings), settings)
    return propose(result, frame, labels, settings=settings)


def clean_up(result: Result, chosen: Settings) -> None:
    """Apply the clean-up of these settings to every frame, as one undo step."""
    settings = with_settings_of(result.settings, chosen, Stage.CLEAN_UP)
    if settings == result.settings:
        return
    if not result.source.knows_inputs or result.provenance.by_scribbles:
        raise ValueError(
            "Clean-up is for the labels of a Run. For any others, use napari_pfe.clean_up."
        )
    labels = result.objects.labels.copy()
    marks = result.all_marks()
    for frame in result.axes.frames():
        index = result.objects.index(frame)
        automatic = cleaned_up(result, frame, uncleaned(result, frame, settings), settings)
        labels[index] = with_corrections(automatic, labels[index], marks[index], result.provenance)
    proposal = Proposal(
        index=(slice(None),) * labels.ndim,
        labels=labels,
        marks=marks,
        provenance=replace(result.provenance, settings=settings),
    )
    result.do(accept(result, proposal))


def regrow(result: Result, chosen: Settings) -> None:
    """Take the growth of these settings. The labels stay, so it is no undo step."""
    if not result.source.knows_inputs:
        raise ValueError("Cells grow from the labels of a Run. For others, use napari_pfe.grow.")
    settings = with_settings_of(result.run_settings, chosen, Stage.GROWTH)
    if settings.grow_channel is not None:
        index = result.source.channel_index(settings.grow_channel)
        settings = replace(settings, grow_channel=index)
    if settings != result.run_settings:
        result.do(Command((Assignment.of(result, "run_settings", settings),), is_undo_step=False))


def change(
    result: Result,
    frame: Frame,
    *,
    cut: Mapping[str, Any],
    sensitivity: float | None,
    post_processing: Mapping[str, Any],
) -> None:
    """Do what `relabel_layer` describes. Asked for nothing, it cuts at the default level."""
    known = names_in(Stage.CLEAN_UP, Stage.GROWTH)
    for name in post_processing:
        if name not in known:
            raise TypeError(f"Unknown setting {name!r}. Use {', '.join(known)}.")
    settings = restated(result.settings, result.source.pixel_size.steps)
    if post_processing.get("grow_channel", settings.grow_channel) is None:
        settings = replace(settings, grow_stain=Settings.grow_stain)
    settings = replace(settings, **post_processing)
    is_cut = any(value is not None for value in cut.values())
    is_cut = is_cut or (sensitivity is None and not post_processing)
    if is_cut:
        settings = settings.with_cut(**cut)
    if sensitivity is not None:
        settings = replace(settings, sensitivity=sensitivity)
    if set(post_processing) & set(names_in(Stage.GROWTH)):
        regrow(result, settings)
    if is_cut or sensitivity is not None:
        result.do(accept(result, propose_cut(result, frame, settings)))
    else:
        clean_up(result, settings)

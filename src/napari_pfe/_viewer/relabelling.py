"""New labels for a result without solving again: another cut, clean-up, or other cells."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_pfe._labels.cleaning import cleaned
from napari_pfe._segmentation.labelling import label
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._settings import Settings, Stage, names_in
from napari_pfe._viewer.compat.undo import Packed
from napari_pfe._viewer.images.parts import Frame
from napari_pfe._viewer.lengths import restated
from napari_pfe._viewer.notes import SETTINGS, with_corrections

if TYPE_CHECKING:
    from napari_pfe._viewer.sessions.session import Session

CLEAN_UP = names_in(Stage.CLEAN_UP)
GROWTH = names_in(Stage.GROWTH)


def taking(names: tuple[str, ...], source: Settings, into: Settings) -> Settings:
    """The settings `into`, with these of `source`, which may have another spacing."""
    source = restated(source, into.spacing)
    return replace(into, **{name: getattr(source, name) for name in names})


def uncleaned(session: "Session", frame: Frame, settings: Settings) -> np.ndarray:
    """The automatic labels before clean-up. A result without an embedding keeps them."""
    solved = session.solved
    if solved is not None:
        tree = None if solved.preset.gives_classes else session.tree_for(settings)
        return label(solved, settings.without_clean_up(), tree=tree)
    if frame not in session.uncleaned:  # saved work has none if nothing was cleaned up
        session.uncleaned[frame] = Packed(session.ledger.baseline[session.index(frame)])
    return np.asarray(session.uncleaned[frame])


def cleaned_up(session: "Session", labels: np.ndarray, settings: Settings) -> np.ndarray:
    """Sizes are judged as the table has them, though the pixel size was set after the run."""
    if not settings.cleans_up:
        return labels
    classes = preset_for(settings).labels_are_classes(settings)
    return cleaned(labels, restated(settings, session.pixel_size.steps), classes=classes)


def relabel(session: "Session", settings: Settings, *, preview: bool = False) -> None:
    """Take the cut, sensitivity and clean-up of these settings. It needs the embedding."""
    preset_for(settings)  # raises if the preset has no sensitivity
    session.tree_for(settings)
    labels = cleaned_up(session, uncleaned(session, session.frame, settings), settings)
    session.show(labels, SETTINGS, settings=settings, preview=preview)


def clean_up(session: "Session", chosen: Settings) -> None:
    """Take the clean-up of these settings, in every frame, as one undo step."""
    settings = taking(CLEAN_UP, chosen, into=session.settings)
    if settings == session.settings:
        return
    if session.inputs is None or session.note.by_scribbles:
        raise ValueError(
            "Clean-up is for the labels of a Run. For any others, use napari_pfe.clean_up."
        )
    labels = session.ledger.labels.copy()
    marks = session.all_marks()
    for frame in session.axes.frames():
        index = session.index(frame)
        automatic = cleaned_up(session, uncleaned(session, frame, settings), settings)
        labels[index] = with_corrections(automatic, labels[index], marks[index], session.note)
    everywhere = (slice(None),) * labels.ndim
    session.ledger.commit(everywhere, labels, marks, replace(session.note, settings=settings))


def regrow(session: "Session", chosen: Settings) -> None:
    """Take the growth of these settings. The labels stay, so there is nothing to undo."""
    inputs = session.inputs
    if inputs is None:
        raise ValueError("Cells grow from the labels of a Run. For others, use napari_pfe.grow.")
    settings = taking(GROWTH, chosen, into=session.run_settings)
    if settings.grow_channel is not None:
        settings = replace(settings, grow_channel=inputs.index_of(settings.grow_channel))
    if settings != session.run_settings:
        session.run_settings = settings
        session.refresh()


def change(
    session: "Session",
    cut: Mapping[str, Any],
    sensitivity: float | None,
    finishing: Mapping[str, Any],
) -> None:
    """As `relabel_layer` describes it. Asked for nothing, it cuts at the default level."""
    for name in finishing:
        if name not in (*CLEAN_UP, *GROWTH):
            raise TypeError(f"Unknown setting {name!r}. Use {', '.join((*CLEAN_UP, *GROWTH))}.")
    settings = restated(session.settings, session.pixel_size.steps)
    if finishing.get("grow_channel", settings.grow_channel) is None:
        settings = replace(settings, grow_stain=Settings.grow_stain)
    settings = replace(settings, **finishing)
    is_cut = any(value is not None for value in cut.values())
    is_cut = is_cut or (sensitivity is None and not finishing)
    if is_cut:
        settings = settings.with_cut(**cut)
    if sensitivity is not None:
        settings = replace(settings, sensitivity=sensitivity)
    if set(finishing) & set(GROWTH):
        regrow(session, settings)
    if is_cut or sensitivity is not None:
        relabel(session, settings)
    else:
        clean_up(session, settings)

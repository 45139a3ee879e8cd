"""An image of a results folder in the viewer, with its result ready to correct."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_pfe._batch.folders.geometry import with_axes
from napari_pfe._batch.folders.outputs import LABELS
from napari_pfe._batch.records.kept_work import keep_work
from napari_pfe._batch.records.record import Verdict
from napari_pfe._batch.review.decisions import Edit, settle
from napari_pfe._batch.runs.recorded import Recorded
from napari_pfe._batch.runs.renewing import has_new_corrections, label_stamps
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._image.annotations import Annotations
from napari_pfe._image.axes import RGBA
from napari_pfe._io.label_store import LabelStore
from napari_pfe._io.stored import StoredImage
from napari_pfe._result.derived import DERIVATIONS
from napari_pfe._result.parts.object_sets import DerivedSet
from napari_pfe._result.parts.provenance import Provenance
from napari_pfe._result.parts.selection import Selection
from napari_pfe._result.result import Result
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.pipeline import embed_source
from napari_pfe._viewer import layers
from napari_pfe._viewer.files.image_reader import image_layers
from napari_pfe._viewer.images.layer_metadata import level_data, read_axes
from napari_pfe._viewer.images.pixel_maps import PixelMap
from napari_pfe._viewer.images.pixels import Pixels
from napari_pfe._viewer.images.run_inputs import Inputs
from napari_pfe._viewer.sessions import companions
from napari_pfe._viewer.sessions.placement import Placement
from napari_pfe._viewer.sessions.session import Session, known_session
from napari_pfe._viewer.tiled.levels import labels_layer
from napari_pfe._viewer.tiled.session import TiledSession


def _as_the_job_read_it(recorded: Recorded) -> StoredImage:
    """Return the image with the job's axes and pixel size, and its frames first as in labels."""
    image = recorded.target.image.opened()
    used = recorded.opened.header
    axes = with_axes(image, recorded.job, notes=[]).axes
    order = axes.where("T") + axes.where("CZYX")
    arranged = replace(
        axes,
        letters="".join(axes.letters[axis] for axis in order),
        shape=tuple(axes.shape[axis] for axis in order),
        guessed=False,
        has_alpha=axes.has_alpha and recorded.opened.frames[0].layout.n_channels < RGBA,
    )
    return replace(
        image,
        header=replace(used, axes=arranged),
        levels=tuple(level.transpose(order) for level in image.levels),
        is_labels=False,
    )


@dataclass(frozen=True, kw_only=True)
class LoadedImage:
    """All that is read from disk, which any thread can do."""

    recorded: Recorded
    stamps: dict[str, list[str]]
    result: Result
    channels: list[layers.LayerData]

    @classmethod
    def of(cls, out: Path, name: str) -> "LoadedImage":
        recorded = Recorded.of(out, name)
        return cls(
            recorded=recorded,
            stamps=label_stamps(recorded.target),  # before reading, so that a later change shows
            result=recorded.result(),
            channels=image_layers(_as_the_job_read_it(recorded), is_alone=True),
        )


def _pixel_map(name: str, frames: list[Any], part: Selection) -> PixelMap | None:
    if frames[0] is None:
        return None
    if isinstance(frames[0], Annotations):
        return PixelMap.from_annotations("annotations", part, frames[0])
    by_frame = dict(zip(part.axes.frames(), frames, strict=True))
    return PixelMap(
        name=name, selection=part, read=by_frame.__getitem__, is_same_in_all_frames=False
    )


def _new_session(loaded: LoadedImage, name: str, placement: Placement) -> tuple[Labels, Session]:
    result = loaded.result
    if not result.is_tiled:
        layer = companions.labels(result.objects.labels).layer(name, placement)
        return layer, Session(layer, result)
    store = LabelStore(loaded.recorded.target.output(LABELS[1]))  # corrected where it lies
    layer = labels_layer(store, name, placement)
    plain = Result.of(
        level_data(layer),
        placement.letters,
        run_settings=result.run_settings,
        provenance=result.provenance,
        class_names=result.class_names,
    )
    return layer, TiledSession(layer, plain, store, work=None)


def _start_session(viewer: ViewerModel, loaded: LoadedImage, images: list[Image]) -> Labels:
    opened = loaded.recorded.opened
    first = opened.frames[0]
    settings = replace(  # a session knows channels by index, since layers can be renamed
        opened.settings,
        use_channels=tuple(first.used_channels(opened.settings)),
        grow_channel=first.grow_channel(opened.settings),
    )
    image = images[min(first.used_channels(settings)[0], len(images) - 1)]
    part = Selection.whole(read_axes(image))
    pixels = Pixels.of(image, part, images)
    result = loaded.result
    result.run_settings = settings
    result.provenance = replace(result.provenance, settings=settings)
    for name in DERIVATIONS:  # the session grows its own, which follow the edits
        if not isinstance(result.sets.get(name), DerivedSet):
            result.sets.pop(name, None)
    layer, session = _new_session(loaded, image.name, Placement.over(image, part))
    layers.claim(layer, session, layers.LABELS)
    session.attach(viewer)
    inputs = Inputs(
        mask=_pixel_map("mask", [frame.mask for frame in opened.frames], part),
        boundaries=_pixel_map("boundaries", [frame.boundaries for frame in opened.frames], part),
    )
    session.source.take_inputs(inputs.with_pixels(pixels))
    session.alignment.align_with(pixels, typed=None)
    viewer.add_layer(layer)
    session.refresh()
    return layer


def _as_work(result: Result) -> bytes:
    """The same result always gives the same bytes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "work")
        keep_work(path, result, with_derived=False)
        return path.read_bytes()


class BatchImage:
    """The viewer's other layers are hidden while it is open, since channels would blend."""

    def __init__(self, viewer: ViewerModel, loaded: LoadedImage) -> None:
        self.recorded = loaded.recorded
        self._viewer = viewer
        self._stamps = loaded.stamps
        self._hidden = [layer for layer in viewer.layers if layer.visible]
        for layer in self._hidden:
            layer.visible = False
        self._images: list[Any] = [
            viewer.add_layer(Layer.create(*each)) for each in loaded.channels
        ]
        self.labels = _start_session(viewer, loaded, self._images)
        self._saved = self._work()
        self._opened_with = self._provenance()
        viewer.layers.selection.active = self.labels
        viewer.reset_view(layers=self._images)

    @property
    def name(self) -> str:
        return self.recorded.target.name

    @property
    def session(self) -> Session | None:
        session = known_session(self.labels)
        return session if session and session.is_open else None

    @property
    def is_open(self) -> bool:
        return self.labels in self._viewer.layers

    def _provenance(self) -> Provenance | None:
        return None if self.session is None else self.session.provenance

    def _work(self) -> bytes | None:
        session = self.session
        if session is None:
            return None
        session.cell_paint.keep(session.axes.frames())
        return _as_work(session.result)

    def has_unsaved_changes(self) -> bool:
        return self.session is not None and self._work() != self._saved

    def needs_saving(self) -> bool:
        """Tiled labels are saved with each edit, but their tables are not."""
        target = self.recorded.target
        return self.has_unsaved_changes() or has_new_corrections(target, self.recorded.record)

    def saving_task(
        self, verdict: Verdict | None, *, is_asked_for: bool
    ) -> Callable[[Progress], list[str]]:
        """Return a function that saves the result as it is now, on any thread.

        Unless saving `is_asked_for`, labels from other settings were only a trial.
        """
        is_trial = not is_asked_for and self._provenance() is not self._opened_with
        work = self._work()
        target = self.recorded.target

        def save(progress: Progress) -> list[str]:
            with tempfile.TemporaryDirectory() as folder:
                edit = None
                if work is not None and work != self._saved:
                    edit = Edit(work=Path(folder, "work"), stamps=self._stamps, is_trial=is_trial)
                    edit.work.write_bytes(work)
                notes = settle(
                    target.out, target.name, edit=edit, verdict=verdict, progress=progress
                )
            self._saved = work
            return notes

        return save

    def embedding_task(self) -> Callable[[Progress], SolvedImage] | None:
        """A batch keeps no embedding, but it guides the tools. A series has none in the viewer."""
        opened = self.recorded.opened
        if self.session is None or len(opened.frames) > 1:
            return None
        settings = self.session.settings
        return lambda progress: embed_source(opened.frames[0], settings, progress)

    def take_embedding(self, solved: SolvedImage) -> None:
        session = self.session
        if session is not None and session.result.solved is None:
            session.result.solved = solved
            session.refresh()

    def close(self) -> None:
        owner = layers.owner_of(self.labels)
        companions_too = layers.owned(self._viewer, owner) if owner else [self.labels]
        for layer in [*reversed(companions_too), *self._images]:
            layers.discard(self._viewer, layer)
        for layer in self._hidden:
            layer.visible = True

"""Finding the session of any Labels layer, also of one that is too large to load."""

from pathlib import Path

from napari.components import ViewerModel
from napari.layers import Labels

from napari_pfe._batch.sampling import sliceable
from napari_pfe._batch.tiling.copying import copy_labels
from napari_pfe._image.axes import Axes
from napari_pfe._io.header import Header
from napari_pfe._io.label_store import LabelStore
from napari_pfe._io.saved_work import unsaved
from napari_pfe._io.saved_work.work import tiles_beside
from napari_pfe._result.result import Result
from napari_pfe._runtime.progress import silent
from napari_pfe._viewer import layers
from napari_pfe._viewer.files.tiled_saving import write_facts
from napari_pfe._viewer.images.layer_metadata import level_data
from napari_pfe._viewer.sessions.attaching import foreign_letters, is_tiled, session_of, take_in
from napari_pfe._viewer.sessions.image_matching import find_image
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.tiled.levels import as_in_store, layer_data
from napari_pfe._viewer.tiled.session import TiledSession, known_tiles


def _own_store(layer: Labels) -> LabelStore | None:
    """Return the store that the layer was read from, if a batch or a script of ours wrote it."""
    is_read_from_file = layer.source.path is not None and layer.source.parent is None
    store = LabelStore.if_ours(Path(str(layer.source.path))) if is_read_from_file else None
    return store if store and store.shape == tuple(layer.data.shape) else None


def _copied(layer: Labels, axes: Axes) -> tuple[LabelStore, Path]:
    work = unsaved.new_work()
    labels = as_in_store(sliceable(level_data(layer)), axes)
    try:
        copy_labels(labels, tiles_beside(work), Header(axes=axes.frames_first(), steps={}), silent)
    except BaseException:
        unsaved.discard(work)
        raise
    store = LabelStore(tiles_beside(work))
    unsaved.hold(work, store)
    return store, work


def _foreign(viewer: ViewerModel, layer: Labels) -> TiledSession:
    store = _own_store(layer)
    work = None
    letters = store.letters if store else foreign_letters(viewer, layer)
    axes = Axes(letters=letters, shape=tuple(layer.data.shape))
    if store is None:  # another program's file is left as it is
        store, work = _copied(layer, axes)
    layer.data = layer_data(store.levels(), axes, multiscale=layer.multiscale)
    session = TiledSession(layer, Result.of(level_data(layer), letters), store, work)
    take_in(viewer, session)
    if work is not None:
        write_facts(session, work)
    return session


def any_session_of(viewer: ViewerModel, layer: Labels) -> Session:
    """As `session_of`, but tiled labels are not refused."""
    viewer = layers.unwrapped(viewer)
    layer = layers.unwrapped(layer)
    if not (layers.is_segmentation(layer) and is_tiled(layer)):
        return session_of(viewer, layer)
    session = known_tiles(layer) or _foreign(viewer, layer)
    session.attach(viewer)
    find_image(session)
    return session

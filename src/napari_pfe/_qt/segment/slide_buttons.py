"""Opening annotations, and tiled corrections that were never saved."""

from magicgui.widgets import PushButton

from napari_pfe._io.annotation_files import ANNOTATION_SUFFIXES
from napari_pfe._io.saved_work import unsaved
from napari_pfe._qt.common.elements import allow
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.segment.source_form import SourceForm
from napari_pfe._viewer.images.drawn_annotations import NAME, open_annotations


class SlideButtons:
    def __init__(self, tab: Tab, source: SourceForm) -> None:
        self._tab = tab
        self._source = source
        self.annotations = PushButton(
            text="Open annotations…",
            tooltip="QuPath's GeoJSON or ImageJ's ROIs. They become the Mask.",
        )
        self.recover = PushButton(
            text="Reopen unsaved corrections",
            visible=False,
            tooltip="Tiled labels were corrected, and then closed without Save work.",
        )
        self.annotations.changed.connect(self._open_annotations)
        self.recover.changed.connect(self._recover)

    def layers_changed(self) -> None:
        allow(self.annotations, None if self._source.image.layer else "Open an image first.")
        self.recover.visible = bool(unsaved.left_behind())

    def _open_annotations(self) -> None:
        tab = self._tab
        source = self._source
        with tab.reporting():
            if path := tab.ask_to_open("Annotations", " *".join(ANNOTATION_SUFFIXES)):
                shapes = open_annotations(
                    tab.viewer, source.image.layer, source.chosen_axes(), path
                )
                source.mask.value = shapes
                count = shapes.features[NAME].nunique()
                tab.tell(f"Annotations: {count:,}. They are the Mask now; press Run.")

    def _recover(self) -> None:
        with self._tab.reporting():
            for work in unsaved.left_behind()[-1:]:
                self._tab.viewer.open(work, plugin="napari-pfe")
                self._tab.tell(
                    "Reopened. Keep them with Save work, or give them up with Release all."
                )
        self.layers_changed()

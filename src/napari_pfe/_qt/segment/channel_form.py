"""The Segment tab's choice of channels: those to segment on, and the one that cells grow in."""

import weakref
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

from napari_pfe._cues.network.model import Model
from napari_pfe._image.axes import Axes
from napari_pfe._image.channels import indices_by_name
from napari_pfe._qt.common.elements import Choice, row
from napari_pfe._qt.common.multi_choice import MultiChoice
from napari_pfe._segmentation.readings import MOST_CHANNELS
from napari_pfe._settings import Settings
from napari_pfe._viewer.images import layer_channels
from napari_pfe._viewer.images.layer_channels import LayerChannel
from napari_pfe._viewer.images.split_channels import split_of
from napari_pfe._viewer.sessions.session import Session


@dataclass(frozen=True, kw_only=True)
class _Wanted:
    """The channels that were asked for. The next image gets the same, if it has as many."""

    used: tuple[int | str, ...] | None
    stain: int | str | None
    count: int | None  # None for any number


class ChannelForm:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._image: Image | None = None
        self._axes: Axes | None = None
        self._offered: list[LayerChannel] = []
        self._kept_stain: LayerChannel | None = None  # until there is one, it is only a suggestion
        self._wanted = _Wanted(used=None, stain=None, count=None)
        self.model: Model | None = None  # in use; each new image gets its channels
        # The layers that it was applied to. Selecting another of them means: segment on that one.
        self._settled: weakref.WeakSet[Image] = weakref.WeakSet()
        self._chosen_before_reading: list[LayerChannel] = []  # while a reading's ticks are shown
        self.used = MultiChoice(
            tooltip="The channels or layers that decide the labels.\n"
            "Which ones are measured is chosen in Measure.",
            changed=self._on_used,
        )
        self.row = row(self.used.button, label="Segment on")
        self.stain_choice = Choice(label="Grow in", tooltip="The channel that shows the cells.")
        self.stain_choice.changed.connect(self.keep_stain)

    @property
    def stain(self) -> LayerChannel | None:
        index = self.stain_choice.native.currentIndex()
        return self._offered[index] if 0 <= index < len(self._offered) else None

    def keep_stain(self) -> None:
        self._kept_stain = self.stain
        self._remember_choice()

    def _on_used(self) -> None:
        self._chosen_before_reading = []
        self._show(self.used.value, self._kept_stain)
        self._remember_choice()

    def offer(self, image: Image | None, axes: Axes | None) -> None:
        """Follow the chosen image and the layers. `axes` is None while they are being typed."""
        if image is None or image not in self._viewer.layers:
            self._image = None
            self._chosen_before_reading = []
            self._offered = []
            self._show([], None)
            return
        if axes is None:
            return
        ticked = self.used.value
        stain = self._kept_stain
        earlier = self._image
        is_new = image is not earlier or axes != self._axes
        self._image = image
        self._axes = axes
        self._offered = layer_channels.channels_of(
            layer_channels.candidates(self._viewer, image), axes
        )
        if not is_new:
            self._show(ticked, stain)
            return
        self._chosen_before_reading = []
        self._show([], stain if earlier in self._own_layers() else None)
        is_sibling = earlier is not image and earlier in self._own_layers()
        is_selected = is_sibling and image in self._settled  # or else its file is being opened
        if not is_selected and self._wanted.count in (None, len(self._own_channels())):
            with suppress(ValueError):
                self._apply(self._wanted)
        if not is_selected:
            self.tick_for_model()

    def _show(self, ticked: list[LayerChannel], stain: LayerChannel | None) -> None:
        """Show a choice. By default the image's whole layer is used, and cells grow in another."""
        offered = self._offered
        images = list(dict.fromkeys(channel.layer for channel in offered))
        titles = layer_channels.titles_of(images, self._axes) if images and self._axes else []
        own = [each for each in offered if each.layer is self._image]
        ticked = [each for each in offered if each in ticked] or own
        self.used.show(list(zip(titles, offered, strict=True)), ticked)
        self.row.visible = len(offered) > 1
        others = [each for each in self._own_channels() if each not in ticked] or own
        self._kept_stain = stain if stain in offered else None
        stain = self._kept_stain or next(iter(others), None)
        with self.stain_choice.changed.blocked():
            self.stain_choice.choices = list(zip(titles, range(len(titles)), strict=True))
            if stain is not None:
                self.stain_choice.value = offered.index(stain)

    def _own_layers(self) -> list[Image]:
        return layer_channels.layers_for(self._viewer, self._image) if self._image else []

    def _own_channels(self) -> list[LayerChannel]:
        return layer_channels.channels_of(self._own_layers(), self._axes) if self._axes else []

    def _apply(self, wanted: _Wanted) -> None:
        assert self._axes is not None
        own = self._own_channels()
        images = self._own_layers()
        places = layer_channels.places_in_file(images, self._axes)
        known: dict[int | str, LayerChannel] = dict(zip(places, own, strict=True))
        by_name = indices_by_name(layer_channels.names_in_file(images, self._axes))
        known |= {name: known[place] for name, place in by_name.items() if place in known}
        for name in (*(wanted.used or ()), wanted.stain):
            if name is not None and name not in known:
                raise ValueError(f"This image has no channel {name!r}, so check the channels.")
        stain = None if wanted.stain is None else known[wanted.stain]
        self._show([known[each] for each in wanted.used or ()], stain)
        self._settled.update(images)

    def note_run(self) -> None:
        """The next image gets the channels of this run, also if they were chosen by a layer."""
        if len(self._own_channels()) > 1:
            self._remember_choice()

    def _remember_choice(self) -> None:
        own = self._own_channels()
        if all(channel in own for channel in (*self.used.value, self.stain)):
            named = self.keywords(
                with_stain=self._kept_stain is not None, is_explicit=True, for_files=True
            )
            self._wanted = _Wanted(
                used=named["use_channels"], stain=named["grow_channel"], count=len(own)
            )
            self._settled.update(self._own_layers())

    def load_recipe(self, settings: Settings) -> None:
        """Raises a ValueError if the image lacks one of its channels."""
        self._wanted = _Wanted(used=settings.use_channels, stain=settings.grow_channel, count=None)
        if self._image is not None:
            self._apply(self._wanted)
            if settings.use_channels is None:
                self._show(self._own_channels(), self._kept_stain)
            self._remember_choice()

    def tick_for_model(self) -> None:
        """Tick the channels that the model was taught on, if the image has such ones."""
        model = self.model
        own = self._own_channels()
        if model is None or self._axes is None or len(own) < 2:
            return
        names = layer_channels.names_of(self._own_layers(), self._axes)
        with suppress(ValueError):
            used = model._metadata.channels_for(names, None).indices
            self._show([own[index] for index in used], self._kept_stain)
            self._remember_choice()

    def load_result(self, session: Session) -> None:
        inputs = session.source.inputs
        assert inputs is not None and inputs.pixels is not None
        found = inputs.pixels.channels()
        settings = session.settings

        def channel(asked: int | str | None) -> LayerChannel | None:
            place = None if asked is None else inputs.place_now(asked)
            return None if place is None else found[place]

        used = map(channel, settings.use_channels) if settings.use_channels else found
        self._show([each for each in used if each], channel(settings.grow_channel))
        self._remember_choice()

    def load_reading(self, used: list[LayerChannel], stain: LayerChannel | None) -> None:
        self._chosen_before_reading = self._chosen_by_user()
        self._show(used, stain)
        self._remember_choice()

    def _chosen_by_user(self) -> list[LayerChannel]:
        stain = [self._kept_stain] if self._kept_stain else []
        return self._chosen_before_reading or [*self.used.value, *stain]

    def for_readings(self) -> tuple[list[Image], tuple[int, ...] | None]:
        """Return the layers that other readings choose from, and `use_channels` among them.

        That is left open, unless there are too many channels to try each.
        """
        assert self._image is not None and self._axes is not None
        chosen = self._chosen_by_user()
        images = layer_channels.layers_for(self._viewer, self._image, chosen)
        taken = layer_channels.channels_of(images, self._axes)
        used = tuple(index for index, channel in enumerate(taken) if channel in chosen)
        return images, used if used and len(taken) > MOST_CHANNELS else None

    def layers(self, *, with_stain: bool) -> list[Image]:
        """Return the layers that a run takes, in the order of their channels."""
        if self._image is None:
            return []
        stain = [self.stain] if with_stain and self.stain else []
        return layer_channels.layers_for(self._viewer, self._image, [*self.used.value, *stain])

    def keywords(self, *, with_stain: bool, is_explicit: bool, for_files: bool) -> dict[str, Any]:
        """Return the channels as indices among those of `layers`, or `for_files` as in the file.

        Unless it `is_explicit`, use_channels is left open where all are ticked.
        """
        if self._image is None or self._axes is None:
            stain = self._wanted.stain if with_stain else None
            return {"use_channels": self._wanted.used, "grow_channel": stain}
        images = self.layers(with_stain=with_stain)
        taken = layer_channels.channels_of(images, self._axes)
        keys: list[int | str] = list(range(len(taken)))
        is_explicit = is_explicit and len(taken) > 1
        if for_files:
            names = layer_channels.names_in_file(images, self._axes)
            places = layer_channels.places_in_file(images, self._axes)
            keys = [names[place] if names else place for place in places]
            is_explicit = is_explicit or split_of(self._image) is not None
        key_of = dict(zip(taken, keys, strict=True))
        used = tuple(key for channel, key in key_of.items() if channel in self.used.value)
        return {
            "use_channels": used if is_explicit or len(used) < len(taken) else None,
            "grow_channel": key_of[self.stain] if with_stain and self.stain else None,
        }

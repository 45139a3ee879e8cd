"""The user's choices about a table, as a result, a recipe and saved work hold them."""

import itertools
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from napari_pfe._editing.classify import Limits, checked_ranges
from napari_pfe._editing.measure import checked_extras
from napari_pfe._labels.classifier import Classifier, content_of, rescaled
from napari_pfe._labels.measuring.background import Background, checked_background
from napari_pfe._labels.measuring.columns import power_of_length, split_at_channel
from napari_pfe._labels.measuring.measurer import EXTRAS, extras_with
from napari_pfe._result.choices.steps import (
    ChannelNames,
    Spots,
    Step,
    checked_step_name,
    steps_from,
)
from napari_pfe._result.parts.lengths import rounded
from napari_pfe._settings.kinds import Name, Names

CLASS = "class"  # the column
RANGES_KEY = "classes"
MEASURING_KEYS = (
    *("extra", "background", "classifier", "remove_classes"),
    *("children", "parents", RANGES_KEY, "class_colours"),
)
"""Those of a recipe."""

# Okabe and Ito's colours, which the colour-blind can tell apart.
_PALETTE = ("#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#f0e442", "#0072b2", "#d55e00")
_COLOUR = re.compile("#[0-9a-fA-F]{6}")


@dataclass(frozen=True, kw_only=True)
class Measuring:
    extra: tuple[str, ...] = ()
    background: Background | None = None
    children: Mapping[str, Step] = field(default_factory=dict)
    parents: Mapping[str, Step] = field(default_factory=dict)  # at most one
    ranges: Mapping[str, Mapping[str, Limits]] = field(default_factory=dict)
    classifier: Classifier | None = None  # for the objects that are in none of the ranges
    chosen_colours: Mapping[str, str] = field(default_factory=dict)  # also of classes without rules
    removed: tuple[str, ...] = ()  # the classes whose objects a recipe deletes
    pixel_width: float | None = None  # that the lengths are for; None for the table's own

    def __post_init__(self) -> None:
        names = [checked_step_name(name).casefold() for name in (*self.children, *self.parents)]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"Two sets of objects are called {repeated[0]!r}. Rename one.")
        if len(self.parents) > 1 or any(isinstance(each, Spots) for each in self.parents.values()):
            raise ValueError("parents takes one set of objects, and these cannot be spots.")
        if unknown := [name for name in self.removed if name not in self.class_names]:
            raise ValueError(
                f"There is no class {unknown[0]!r} to remove. The classes are: "
                f"{', '.join(self.class_names) or 'none'}."
            )

    @property
    def steps(self) -> dict[str, Step]:
        return {**self.children, **self.parents}

    @property
    def class_names(self) -> list[str]:
        learned = self.classifier.classes if self.classifier else ()
        return list(dict.fromkeys([*self.chosen_colours, *self.ranges, *learned]))

    @property
    def colours(self) -> dict[str, str]:
        """Each class's colour. Those without a chosen one take the free ones of the palette."""
        chosen = self.chosen_colours
        free = [colour for colour in _PALETTE if colour not in chosen.values()]
        offered = itertools.chain(free, itertools.cycle(_PALETTE))
        return {name: chosen.get(name) or next(offered) for name in self.class_names}

    @property
    def rule_columns(self) -> list[str]:
        ranged = [column for each in self.ranges.values() for column in each]
        return list(dict.fromkeys([*ranged, *(self.classifier.columns if self.classifier else ())]))

    @property
    def all_extras(self) -> tuple[str, ...]:
        """The extras that were asked for, and those that the rules need."""
        wanted = {*self.extra, *extras_with(self.rule_columns)}
        return tuple(name for name in EXTRAS if name in wanted)

    def with_class(self, name: str, colour: str = "") -> "Measuring":
        """Add a class, or colour it. All the others keep the colours that they have."""
        Name().checked("A class's name", name)
        chosen = self.colours | {name: colour or self.colours.get(name, "")}
        return replace(self, chosen_colours=replace(self, chosen_colours=chosen).colours)

    def with_range(self, name: str, column: str, limits: tuple[Any, Any]) -> "Measuring":
        """Set a class's range in one column. With both ends None, it has none there."""
        own = {**self.ranges.get(name, {}), column: limits}
        if limits == (None, None):
            del own[column]
        ranges = {other: each for other, each in {**self.ranges, name: own}.items() if each}
        return replace(self.with_class(name), ranges=checked_ranges(ranges))

    def with_class_renamed(self, name: str, new_name: str) -> "Measuring":
        if Name().checked("A class's name", new_name) in self.class_names:
            raise ValueError(f"There is a class {new_name!r} already. Choose another name.")

        def renamed(names: Any) -> tuple[str, ...]:
            return tuple(new_name if each == name else each for each in names)

        classifier = self.classifier
        return replace(
            self,
            ranges=dict(zip(renamed(self.ranges), self.ranges.values(), strict=True)),
            classifier=classifier and replace(classifier, classes=renamed(classifier.classes)),
            chosen_colours=dict(zip(renamed(self.colours), self.colours.values(), strict=True)),
            removed=renamed(self.removed),
        )

    def without_class(self, name: str) -> "Measuring":
        """A classifier that knows the class goes too."""
        is_learned = self.classifier is not None and name in self.classifier.classes
        return replace(
            self,
            ranges={other: each for other, each in self.ranges.items() if other != name},
            classifier=None if is_learned else self.classifier,
            chosen_colours={other: each for other, each in self.colours.items() if other != name},
            removed=tuple(other for other in self.removed if other != name),
        )

    def with_steps(self, steps: Mapping[str, Step | None]) -> "Measuring":
        """Replace some of its steps, or with None remove them."""

        def replaced(own: Mapping[str, Step]) -> dict[str, Step]:
            return {name: step for name in own if (step := steps.get(name, own[name]))}

        return replace(self, children=replaced(self.children), parents=replaced(self.parents))

    def for_pixels(self, width: float, ndim: int) -> "Measuring":
        """The same choices, for a table in which a pixel has this width."""
        ratio = width / (self.pixel_width or width)
        if ratio == 1:
            return replace(self, pixel_width=width)
        factors = {column: ratio ** power_of_length(column, ndim) for column in self.rule_columns}
        ranges = {
            name: {
                column: (rounded(low * factors[column]), rounded(high * factors[column]))
                for column, (low, high) in limits.items()
            }
            for name, limits in self.ranges.items()
        }
        classifier = self.classifier
        if classifier is not None:
            classifier = rescaled(classifier, [factors[column] for column in classifier.columns])
        steps = {
            name: step.with_lengths(lambda length: rounded(length * ratio))
            for name, step in self.steps.items()
        }
        return replace(
            self.with_steps(steps), ranges=ranges, classifier=classifier, pixel_width=width
        )

    def with_channels_named(self, names: ChannelNames) -> "Measuring":
        """The same choices, for a table in which some channels have other names."""

        def renamed(column: str) -> str:
            statistic, channel = split_at_channel(column)
            return f"{statistic}{names.get(channel, channel)}"

        ranges = {
            name: {renamed(column): each for column, each in limits.items()}
            for name, limits in self.ranges.items()
        }
        classifier = self.classifier
        if classifier is not None:
            classifier = replace(classifier, columns=tuple(map(renamed, classifier.columns)))
        steps = {name: step.with_channels_named(names) for name, step in self.steps.items()}
        return replace(self.with_steps(steps), ranges=ranges, classifier=classifier)

    def entries(self) -> dict[str, Any]:
        """By a recipe's keys, without what is at its default. Models and classifier are whole."""
        entries = {
            "extra": self.extra,
            "background": self.background,
            "classifier": self.classifier,
            "remove_classes": self.removed,
            "children": {name: step.entries() for name, step in self.children.items()},
            "parents": {name: step.entries() for name, step in self.parents.items()},
            RANGES_KEY: self.ranges,
            "class_colours": self.chosen_colours,
        }
        return {key: value for key, value in entries.items() if value not in (None, (), {})}

    def identity(self) -> str:
        """All that decides the tables, as text. It is empty if nothing is asked for."""

        def plain(whole: Any) -> Any:
            return content_of(whole) if isinstance(whole, Classifier) else whole._checksum

        entries = self.entries()
        return json.dumps([entries, self.pixel_width], default=plain) if entries else ""

    @classmethod
    def from_entries(cls, entries: Mapping[str, Any]) -> "Measuring":
        """Read those of the `entries` that are its own."""
        given = {key: entries[key] for key in MEASURING_KEYS if entries.get(key) is not None}
        return cls(
            extra=checked_extras(given.get("extra", ())),
            background=checked_background(given.get("background")),
            children=steps_from("children", _table_in(given, "children")),
            parents=steps_from("parents", _table_in(given, "parents")),
            ranges=checked_ranges(_table_in(given, RANGES_KEY)),
            classifier=given.get("classifier"),
            chosen_colours=_checked_colours(_table_in(given, "class_colours")),
            removed=Names().checked("remove_classes", given.get("remove_classes", ())),
        )


def _table_in(entries: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    table = entries.get(key, {})
    if not isinstance(table, Mapping):
        raise ValueError(f"{key} must be a table with a line for each name, beneath [{key}].")
    return table


def _checked_colours(colours: Mapping[str, Any]) -> dict[str, str]:
    for name, colour in colours.items():
        Name().checked("A class's name", name)
        if not (isinstance(colour, str) and _COLOUR.fullmatch(colour)):
            raise ValueError(f'The class {name!r} needs a colour like "#e69f00", not {colour!r}.')
    return dict(colours)

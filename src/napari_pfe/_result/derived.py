"""Keeping derived sets, such as cells, up to date with the labels and their corrections.

Deriving can be too slow to wait for after each edit. So `task` gives work for any thread, and
`take` accepts its outcome only if nothing has changed in the meantime.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pfe._result.cells import CELLS, CellRule
from napari_pfe._result.parts.history import Assignment, Command
from napari_pfe._result.parts.object_sets import DerivedSet, LabelSet, Rule
from napari_pfe._result.parts.packed import Packed, checksum
from napari_pfe._result.parts.repainted import Repainted
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import MAIN, Result
from napari_pfe._settings import Settings


@dataclass(frozen=True, kw_only=True)
class Derivation:
    """A kind of derived set."""

    is_asked_for: Callable[[Settings], bool]
    rule: Callable[[Result], Rule | None]  # it gives None while an input is missing
    lacks_input: str  # what the user is told then ...
    under_way: str  # ... and while the set is being derived
    parent: str
    surrounds_parent: bool


DERIVATIONS = {
    CELLS: Derivation(
        is_asked_for=lambda settings: settings.grows,
        rule=CellRule.of,
        lacks_input="The cells need the channel that they grow in. Open it.",
        under_way="The cells are growing.",
        parent=MAIN,
        surrounds_parent=True,
    ),
}


@dataclass(frozen=True, kw_only=True)
class DerivedFrame:
    name: str
    frame: Frame
    rule: Rule
    made_from: int  # the checksum of the parent's frame
    labels: np.ndarray


def derived_sets(result: Result) -> dict[str, DerivedSet]:
    return {name: each for name, each in result.sets.items() if isinstance(each, DerivedSet)}


def set_names(settings: Settings) -> list[str]:
    """Return the names of the sets that a run gives, from the innermost to the outermost."""
    return [MAIN, *(name for name, kind in DERIVATIONS.items() if kind.is_asked_for(settings))]


def is_wanted(result: Result, name: str) -> bool:
    """Return whether the result should have this set. Nothing is derived from painted classes."""
    return name in set_names(result.run_settings) and not result.provenance.by_scribbles


def lacks_input(result: Result, name: str) -> str | None:
    """Return why a set that the settings ask for does not exist, or None."""
    is_lacking = is_wanted(result, name) and name not in result.sets
    return DERIVATIONS[name].lacks_input if is_lacking else None


def add_finished(result: Result, name: str, labels: Any) -> None:
    """Add a set that was derived elsewhere, as a batch does in its tasks."""
    kind = DERIVATIONS[name]
    result.sets[name] = LabelSet(
        axes=result.axes, labels=labels, parent=kind.parent, surrounds_parent=kind.surrounds_parent
    )


def _parent_frame(result: Result, name: str, frame: Frame) -> np.ndarray:
    return result.label_sets[DERIVATIONS[name].parent].frame(frame)


def _follow_rule(result: Result, name: str) -> None:
    """Add the set, remove it, or empty it if its rule is now another."""
    derivation = DERIVATIONS[name]
    rule = derivation.rule(result) if is_wanted(result, name) else None
    earlier = derived_sets(result).get(name)
    if rule is None:
        result.sets.pop(name, None)
    elif earlier is None:
        result.sets[name] = DerivedSet(
            axes=result.axes,
            labels=np.zeros_like(result.objects.labels),
            parent=derivation.parent,
            surrounds_parent=derivation.surrounds_parent,
            rule=rule,
        )
    elif rule != earlier.rule:
        earlier.rule = rule
        earlier.made_from = {}
        earlier.automatic = {}
        earlier.labels[...] = 0
        earlier.revision = object()


def _paint_on(result: Result, name: str, frame: Frame) -> Repainted | None:
    return result.repainted.get(name, {}).get(frame)


def _compose(result: Result, name: str, frame: Frame) -> None:
    """Write the frame's automatic labels, with what the user has painted on top."""
    objects = derived_sets(result)[name]
    paint = _paint_on(result, name, frame)
    labels = np.asarray(objects.automatic[frame])
    if paint is not None:
        labels = paint.over(labels, _parent_frame(result, name, frame))
    objects.labels[objects.index(frame)] = labels
    objects.shown[frame] = paint
    objects.written[frame] = checksum(objects.frame(frame))
    objects.revision = object()


def repaint(result: Result, painted: Iterable[tuple[str, Frame]]) -> Command:
    """Return the command that keeps the paint on these frames of these sets.

    It is taken off them until then. Paint on the parent's objects is not kept.
    """
    repainted = result.repainted
    for name, frame in painted:
        objects = derived_sets(result)[name]
        paint = (_paint_on(result, name, frame) or Repainted.nothing()).with_changes(
            objects.frame(frame),
            cells=np.asarray(objects.automatic[frame]),
            nuclei=_parent_frame(result, name, frame),
        )
        _compose(result, name, frame)
        if paint is not None:
            repainted = repainted | {name: repainted.get(name, {}) | {frame: paint}}
    change = Assignment.of(result, "repainted", repainted)
    return Command((change,), is_undo_step=repainted is not result.repainted)


def check(result: Result, frames: Iterable[Frame]) -> None:
    """Outdate what was derived by another rule, or in these frames from other labels."""
    for name in DERIVATIONS:
        _follow_rule(result, name)
    for frame in frames:
        for name, objects in derived_sets(result).items():
            made_from = objects.made_from.get(frame)
            if made_from is not None and made_from != checksum(_parent_frame(result, name, frame)):
                del objects.made_from[frame]
    for name, objects in derived_sets(result).items():
        for frame in objects.automatic:
            if objects.shown[frame] is not _paint_on(result, name, frame):
                _compose(result, name, frame)


def outdated(result: Result) -> list[tuple[str, Frame]]:
    """Return each set's name with each of its frames that is still to be derived."""
    return [
        (name, frame)
        for name, objects in derived_sets(result).items()
        for frame in result.axes.frames()
        if not objects.is_current(frame)
    ]


def task(result: Result, name: str, frame: Frame) -> Callable[[], DerivedFrame]:
    """Return a function that derives one frame from the labels as they are now, on any thread."""
    rule = derived_sets(result)[name].rule
    parent = _parent_frame(result, name, frame).copy()
    derive = rule.task(frame, parent)
    return lambda: DerivedFrame(
        name=name, frame=frame, rule=rule, made_from=checksum(parent), labels=derive()
    )


def take(result: Result, derived: DerivedFrame) -> None:
    """Keep a task's outcome, unless the rule or the parent's labels have changed since."""
    objects = derived_sets(result).get(derived.name)
    if objects is None or derived.rule != objects.rule:
        return
    if derived.made_from == checksum(_parent_frame(result, derived.name, derived.frame)):
        objects.automatic[derived.frame] = Packed(derived.labels)
        objects.made_from[derived.frame] = derived.made_from
        _compose(result, derived.name, derived.frame)


def update(result: Result, frames: Iterable[Frame]) -> None:
    """Bring these frames of every derived set up to date, on this thread."""
    wanted = set(frames)
    check(result, wanted)
    for name, frame in outdated(result):
        if frame in wanted:
            take(result, task(result, name, frame)())

"""Commands, each of which has an inverse, and the history that undoes and redoes them."""

from dataclasses import dataclass, replace
from typing import Any, Self

from napari_pfe._result.parts.packed import Packed

Index = tuple[Any, ...]


@dataclass(frozen=True, kw_only=True)
class Assignment:
    """A new value for an attribute."""

    owner: Any
    attribute: str
    before: Any
    after: Any

    @classmethod
    def of(cls, owner: Any, attribute: str, value: Any) -> Self:
        return cls(owner=owner, attribute=attribute, before=getattr(owner, attribute), after=value)

    def apply(self) -> None:
        setattr(self.owner, self.attribute, self.after)


@dataclass(frozen=True, kw_only=True)
class ArrayPatch:
    """New values for a part of the array in an attribute."""

    owner: Any
    attribute: str
    where: Index
    before: Packed
    after: Packed

    @classmethod
    def of(cls, owner: Any, attribute: str, where: Index, values: Packed) -> Self:
        before = Packed(getattr(owner, attribute)[where])
        return cls(owner=owner, attribute=attribute, where=where, before=before, after=values)

    def apply(self) -> None:
        getattr(self.owner, self.attribute)[self.where] = self.after


@dataclass(frozen=True)
class Command:
    """Changes that are made and undone together. It is built from the state that it will change."""

    changes: tuple[Any, ...]  # each has `before`, `after` and `apply`, as the two above do
    is_undo_step: bool = True
    group: object = None  # successive commands of one group make one undo step

    def apply(self) -> None:
        for change in self.changes:
            change.apply()

    def inverse(self) -> "Command":
        swapped = [replace(each, before=each.after, after=each.before) for each in self.changes]
        return replace(self, changes=tuple(reversed(swapped)))

    def joins(self, earlier: "Command") -> bool:
        """Return whether this command belongs to the undo step of the `earlier` one."""
        return self.group is not None and self.group is earlier.group


class History:
    """The commands that can be undone and redone. A viewer keeps them in its own history."""

    def __init__(self) -> None:
        self._done: list[list[Command]] = []
        self._undone: list[list[Command]] = []

    def do(self, command: Command) -> None:
        command.apply()
        if not command.is_undo_step:
            return
        self._undone.clear()
        if self._done and command.joins(self._done[-1][-1]):
            self._done[-1].append(command)
        else:
            self._done.append([command])

    def undo(self) -> None:
        if self._done:
            self._undone.append(self._done.pop())
            for command in reversed(self._undone[-1]):
                command.inverse().apply()

    def redo(self) -> None:
        if self._undone:
            self._done.append(self._undone.pop())
            for command in self._done[-1]:
                command.apply()

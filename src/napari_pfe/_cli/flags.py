"""The flag of each setting, made from its declaration."""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from napari_pfe._settings import DECLARATIONS, Declaration
from napari_pfe._settings.kinds import Kind, OneOf, Switch


def _parsed(kind: Kind, text: str) -> Any:
    try:
        return kind.parse(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not {kind.describe()}") from None


def _help(declaration: Declaration) -> str:
    unit = f" In {declaration.unit.value}." if declaration.unit else ""
    return f"{declaration.help}{unit} (default: {declaration.shown_default})".replace("%", "%%")


def add_flag(
    add_argument: Callable[..., object],
    name: str,
    *,
    choices: Sequence[str] | None = None,
    help: str | None = None,
) -> None:
    """Add a setting's flag, whose value is None unless it is given.

    `choices` and `help` take the place of the declared ones, where a command has its own.
    """
    declaration = DECLARATIONS[name]
    kind = declaration.kind
    flag = "--" + name.replace("_", "-")
    add = partial(add_argument, flag, help=help or _help(declaration))
    if isinstance(kind, Switch):
        add(action=argparse.BooleanOptionalAction)
    elif isinstance(kind, OneOf):
        add(choices=choices or kind.choices)
    else:
        add(type=partial(_parsed, kind), metavar=kind.metavar, choices=choices)

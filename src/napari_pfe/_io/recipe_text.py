"""The text of a recipe: lines of TOML, each a key with a value or a list of values."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from napari_pfe._io.text import has_unknown_letters, read_text

LONGEST_RECIPE = 2**16  # bytes

# The closing quotes are optional, so that an open string is passed over once, not again and again.
_STRING_OR_COMMENT = re.compile(
    r"""
    ( "{3} (?: \\. | [^\\] )*? (?: "{3} | \\?\Z )
    | '{3} .*? (?: '{3} | \Z )
    | " (?: \\. | [^"\\\n] )* "?
    | ' [^'\n]* '?
    | \# [^\n]*
    )""",
    re.VERBOSE | re.DOTALL,
)
_NESTING = re.compile(
    r"""
    \[ [^]]* \[               # a list in a list
    | \{                      # an inline table
    | ^ [ \t]* \[             # a table's heading
    | ^ [^=.\n]* \. [^=\n]* =  # a dotted key
    """,
    re.VERBOSE | re.MULTILINE,
)
_EXAMPLE = 'Each line must read like `level = 0.5` or `preset = "objects"`.'
BACKSLASH_HINT = (
    "Between double quotes, a backslash begins an escape. Write a Windows path with forward "
    "slashes, or between single quotes, as in `model = 'models\\cells.pfemodel'`."
)


def _parse(text: str) -> dict[str, Any]:
    parts = _STRING_OR_COMMENT.split(text)
    # Word processors put no-break spaces around a key; within a name, they are meant.
    code = [part.replace("\N{NO-BREAK SPACE}", " ") for part in parts[::2]]
    if _NESTING.search("".join(code)):
        raise ValueError(f"it has a table, or a list within a list. {_EXAMPLE}")
    parts[::2] = code
    try:
        return tomllib.loads("".join(parts))
    except tomllib.TOMLDecodeError as error:
        has_backslash = any(part.startswith('"') and "\\" in part for part in parts[1::2])
        hints = [_EXAMPLE, BACKSLASH_HINT] if has_backslash else [_EXAMPLE]
        raise ValueError(f"{error}. {' '.join(hints)}") from error


def read_entries(path: Path) -> dict[str, Any]:
    """The value of each key. A ValueError says what is wrong with the text."""
    size = path.stat().st_size
    if size > LONGEST_RECIPE:
        raise ValueError(
            f"it has {size:,} bytes, and a recipe at most {LONGEST_RECIPE:,}. Choose the .toml "
            "file that Save recipe wrote."
        )
    entries = _parse(read_text(path))
    for name, value in entries.items():
        values = value if isinstance(value, list) else [value]
        if any(isinstance(each, str) and has_unknown_letters(each) for each in values):
            raise ValueError(f"{name} has a letter in an unknown encoding. Save as UTF-8.")
    return entries


def text_of(entries: Mapping[str, Any]) -> str:
    # These values read the same in JSON and TOML, which also wants DEL escaped.
    lines = [
        f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in entries.items()
    ]
    text = "# napari-pfe recipe\n" + "".join(lines).replace("\x7f", "\\u007f")
    if len(text.encode()) > LONGEST_RECIPE:
        raise ValueError(f"A recipe holds at most {LONGEST_RECIPE:,} bytes. Use shorter names.")
    return text

"""The text of a recipe: TOML, with its plain keys first and then its tables."""

import itertools
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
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
# The parser recurses into brackets, and takes quadratic time for a dotted key.
_DEEPEST = 5
_LONG_DOTTED_KEY = re.compile(rf"(?:\.[^.,=\n]*){{{_DEEPEST}}}")
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_EXAMPLE = 'Each line must read like `level = 0.5` or `preset = "objects"`.'
BACKSLASH_HINT = (
    "Between double quotes, a backslash begins an escape. Write a Windows path with forward "
    "slashes, or between single quotes, as in `model = 'models\\cells.pfemodel'`."
)


def _is_too_deep(code: str) -> bool:
    steps = (1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", code))
    depth = max(itertools.accumulate(steps), default=0)
    return depth > _DEEPEST or _LONG_DOTTED_KEY.search(code) is not None


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _texts_in([*value, *value.values()])
    elif isinstance(value, list):
        for each in value:
            yield from _texts_in(each)


def _parse(text: str) -> dict[str, Any]:
    parts = _STRING_OR_COMMENT.split(text)
    # Word processors put no-break spaces around a key; within a name, they are meant.
    code = [part.replace("\N{NO-BREAK SPACE}", " ") for part in parts[::2]]
    if _is_too_deep("".join(code)):
        raise ValueError(f"its tables or lists are nested over {_DEEPEST} deep. {_EXAMPLE}")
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
        if any(map(has_unknown_letters, _texts_in(value))):
            raise ValueError(f"{name} has a letter in an unknown encoding. Save as UTF-8.")
    return entries


def _key(name: str) -> str:
    return name if _BARE_KEY.fullmatch(name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(_lines(value)) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, float):
        return repr(float(value))  # TOML has inf and nan too
    return json.dumps(value, ensure_ascii=False)  # as in TOML, which also wants DEL escaped


def _lines(entries: Mapping[str, Any]) -> list[str]:
    return [f"{_key(name)} = {_value(value)}" for name, value in entries.items()]


def text_of(entries: Mapping[str, Any]) -> str:
    """A dict becomes a table, and a list of dicts a table for each. No value may be None."""
    plain = {}
    tables = []
    for name, value in entries.items():
        if isinstance(value, Mapping):
            tables += ["", f"[{_key(name)}]", *_lines(value)]
        elif isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
            for table in value:
                tables += ["", f"[[{_key(name)}]]", *_lines(table)]
        else:
            plain[name] = value
    lines = ["# napari-pfe recipe", *_lines(plain), *tables, ""]
    text = "\n".join(lines).replace("\x7f", "\\u007f")
    if len(text.encode()) > LONGEST_RECIPE:
        raise ValueError(f"A recipe holds at most {LONGEST_RECIPE:,} bytes. Use shorter names.")
    return text

"""Text as editors save it."""

import codecs
import unicodedata
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """UTF-8 or UTF-16, with or without a byte-order mark, and with any line ends.

    A byte that is not valid there becomes a lone surrogate; see `has_unknown_letters`.
    """
    data = path.read_bytes()
    unmarked = "utf-8-sig"
    if b"\0" in data[:2]:  # an ASCII character in two bytes
        unmarked = "utf-16-be" if data[0] == 0 else "utf-16-le"
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)
    # A legacy code page changes no number, so the caller decides whether its letters matter.
    text = data.decode(encoding, errors="surrogateescape")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def has_unknown_letters(text: str) -> bool:
    """Whether this part of what `read_text` gave was in another encoding."""
    return any(unicodedata.category(sign) == "Cs" for sign in text)

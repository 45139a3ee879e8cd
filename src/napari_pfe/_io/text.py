"""Text as editors save it."""

import codecs
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """UTF-8 or UTF-16, with or without a byte-order mark, and with any line ends."""
    data = path.read_bytes()
    unmarked = "utf-8-sig"
    if b"\0" in data[:2]:  # an ASCII character in two bytes
        unmarked = "utf-16-be" if data[0] == 0 else "utf-16-le"
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)
    # Only comments and names hold other than ASCII, so a legacy code page changes no number.
    text = data.decode(encoding, errors="replace").replace("\N{NO-BREAK SPACE}", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")

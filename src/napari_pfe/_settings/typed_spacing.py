"""A pixel size as people type it, where a comma may divide numbers or be a decimal point."""

from contextlib import suppress

from napari_pfe._settings.kinds import Spacing


def _steps(words: list[str], count: int) -> tuple[float, ...] | None:
    """A step for each axis, or None unless the words are one valid size or `count` of them."""
    with suppress(ValueError):
        steps = Spacing().checked("spacing", [float(word) for word in words])
        if len(steps) in (1, count):
            return steps * (count // len(steps))
    return None


def parse_spacing(text: str, count: int) -> tuple[float, ...]:
    """The steps along `count` axes. Text that can be read in two ways is a ValueError."""
    as_decimals = [word.strip(",;").replace(",", ".") for word in text.split()]
    as_dividers = text.replace(";", ",").split(",")
    found = [_steps(words, count) for words in (as_decimals, as_dividers)]
    readings = {steps for steps in found if steps}
    if len(readings) > 1:
        raise ValueError(
            f"In the pixel size {text.strip()}, the comma could be a decimal point. Type "
            f"{as_decimals[0]} for one number, or {' '.join(as_dividers)} for one along each axis."
        )
    if not readings:
        raise ValueError(
            f"Pixel size must be one number above 0, or {count} with spaces between, or empty. "
            "Choose its unit beside it."
        )
    return readings.pop()

"""Channels by index or by name."""

import re
from collections.abc import Sequence

_TWO_NAMES = re.compile(r"(.+?) \((.+)\)")


def checked_names(names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    """A name for each of `count` channels; by default its index."""
    if names is None or len(names) == 0:
        return tuple(map(str, range(count)))
    listed = (names,) if isinstance(names, str) else tuple(map(str, names))
    if len(listed) != count:
        raise ValueError(
            f"channel_names must be {count} different names, one for each channel, not "
            f'{list(listed)}. Check channel_axis: "auto" finds channels only along the last axis, '
            "and takes a fourth for alpha."
        )
    if len(set(listed)) != count:
        raise ValueError(f"channel_names must be {count} different names, not {list(listed)}.")
    return listed


def indices_by_name(names: Sequence[str]) -> dict[str, int]:
    """A channel such as "CD8 (Cy5)" also goes by "CD8" and by "Cy5", unless another does."""
    claims: dict[str, set[int]] = {}
    for index, name in enumerate(names):
        if match := _TWO_NAMES.fullmatch(name):
            for part in match.groups():
                claims.setdefault(part, set()).add(index)
    parts = {part: min(indices) for part, indices in claims.items() if len(indices) == 1}
    return parts | {name: index for index, name in enumerate(names)}


def channel_index(setting: str, channel: int | str, names: Sequence[str]) -> int:
    """Which of the channels with these `names` the value of a `setting` means."""
    if isinstance(channel, int) and channel < len(names):
        return channel
    by_name = indices_by_name(names)
    if str(channel) in by_name:  # a name may be a number, such as a wavelength
        return by_name[str(channel)]
    numbered = [str(index) for index in range(len(names))]
    if list(names) == numbered:
        known = f"{', '.join(numbered)}, without names"
    else:
        known = ", ".join(f"{index} ({name})" for index, name in enumerate(names))
    raise ValueError(
        f"{setting} asks for the channel {channel!r}, but the image's channels are {known}. "
        "Choose among those, or check which axis holds the channels."
    )

"""Channels by index or by name."""

from collections.abc import Sequence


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


def channel_index(setting: str, channel: int | str, names: Sequence[str]) -> int:
    """Which of the channels with these `names` the value of a `setting` means."""
    if isinstance(channel, int) and channel < len(names):
        return channel
    if str(channel) in names:  # a name may be a number, such as a wavelength
        return names.index(str(channel))
    numbered = [str(index) for index in range(len(names))]
    if list(names) == numbered:
        known = f"{', '.join(numbered)}, without names"
    else:
        known = ", ".join(f"{index} ({name})" for index, name in enumerate(names))
    raise ValueError(
        f"{setting} asks for the channel {channel!r}, but the image's channels are {known}. "
        "Choose among those, or check which axis holds the channels."
    )

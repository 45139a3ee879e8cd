"""Finding, among an image's channels, those that a model is taught on."""

from collections.abc import Sequence
from dataclasses import dataclass

from napari_pfe._image.channels import indices_by_name


def are_named(names: Sequence[str]) -> bool:
    """Channels without names go by their indices."""
    return not all(name.isdigit() and int(name) < len(names) for name in names)


def _namesakes(taught: Sequence[str], names: Sequence[str]) -> dict[int, int]:
    """For each of the `taught` names that is among `names`, its index there."""
    found: dict[int, int] = {}
    for spelling in (str, lambda name: name.strip().casefold()):
        places = indices_by_name([spelling(name) for name in names])
        for name, index in reversed(indices_by_name([spelling(each) for each in taught]).items()):
            if name in places and index not in found and places[name] not in found.values():
                found[index] = places[name]
    return found


@dataclass(frozen=True, kw_only=True)
class ChannelMatch:
    indices: list[int]  # of the image's channels, in the model's order
    warning: str | None  # if some have other names than they had in teaching


def match_channels(
    taught: Sequence[str], used: Sequence[int], names: Sequence[str], chosen: Sequence[int] | None
) -> ChannelMatch:
    """The channels with these `names` that stand for the `used` ones of those that were `taught`.

    They are found by name, in any order and letter case. The others are taken in their order, from
    those that the user has `chosen`, if any.
    """
    both_named = are_named(taught) and are_named(names)
    place_of = _namesakes(taught, names) if both_named else {}
    if len(names) == len(taught):
        spare = (index for index in range(len(names)) if index not in place_of.values())
        paired = [place_of[i] if i in place_of else next(spare) for i in range(len(taught))]
        usual = [paired[index] for index in used]
    elif all(index in place_of for index in used):
        usual = [place_of[index] for index in used]
    else:
        usual = list(range(len(names)))
    offered = usual if chosen is None or set(chosen) == set(usual) else list(chosen)
    wanted = ", ".join(taught[index] for index in used)
    if len(offered) != len(used):
        listed = f" ({wanted})" if are_named(taught) else ""
        raise ValueError(
            f"The model was taught on {len(used)} channel{'s' * (len(used) != 1)}{listed}, but is "
            f"given {len(offered)}. Choose the same ones with use_channels, check channel_axis, or "
            "teach a model on such images."
        )
    given = ", ".join(names[index] for index in offered)
    strangers = [index for index in offered if index not in place_of.values()]
    if len(strangers) != sum(index not in place_of for index in used) or any(
        place_of[index] not in offered for index in used if index in place_of
    ):
        raise ValueError(
            f"The model was taught on the channels {wanted}, but is given {given}. Choose the "
            "same ones, or teach a model on these."
        )
    stand_ins = iter(strangers)
    indices = [place_of[index] if index in place_of else next(stand_ins) for index in used]
    if not (both_named and strangers):
        return ChannelMatch(indices=indices, warning=None)
    pairs = zip(used, indices, strict=True)
    guesses = [f"{names[new]} for {taught[old]}" for old, new in pairs if new in strangers]
    return ChannelMatch(
        indices=indices,
        warning=f"The model was taught on channels with other names. Taking {', '.join(guesses)}.",
    )

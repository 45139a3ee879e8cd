"""Which well of a plate an image shows, as far as its name says."""

import re
from collections import defaultdict
from collections.abc import Sequence

from napari_pfe._batch.records.listed import ListedImage

_NAMINGS = (
    re.compile(r"(?P<plate>.*\.zarr)/(?P<row>[A-Z]{1,2})/(?P<column>\d+)/"),  # OME-Zarr
    re.compile(r"(?P<plate>|.*?[\W_])(?:Well)?(?P<row>[A-P])(?P<column>[0-2]\d)(?![0-9])"),
    re.compile(r"(?P<plate>.*?)r(?P<row>\d\d)c(?P<column>\d\d)f\d"),  # Harmony
)


def _well(found: re.Match[str]) -> tuple[str, str]:
    row = found["row"]
    letter = chr(ord("A") + int(row) - 1) if row.isdecimal() else row
    return found["plate"].strip(" _-/"), f"{letter}{int(found['column']):02}"


def by_well(images: Sequence[ListedImage]) -> dict[str, list[ListedImage]]:
    """Group the images by plate and well. There are no groups unless every name has a well."""
    for naming in _NAMINGS:
        matches = [found for image in images if (found := naming.match(image.title))]
        if len(matches) == len(images):
            groups = defaultdict(list)
            for image, found in zip(images, matches, strict=True):
                groups[_well(found)].append(image)
            return {" ".join(well).strip(): groups[well] for well in sorted(groups)}
    return {}

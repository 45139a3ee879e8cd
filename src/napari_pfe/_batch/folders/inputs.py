"""From the files, folders and patterns that a user names to images, each of them once."""

import glob
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from napari_pfe._io.formats.ome_zarr import METADATA_FILES, is_zarr
from napari_pfe._io.images import CONVERT, FOREIGN_SUFFIXES, SUFFIXES, absolute, images_of_set
from napari_pfe._io.stored import Entry, Unreadable, UnreadableError, stem_of
from napari_pfe._runtime.progress import Progress, silent

MAP_ENDING = "_Probabilities"  # ilastik's, for what it exports beside an image


def _is_companion(path: Path) -> bool:
    return path.name.lower().endswith(".companion.ome")


def _is_plain_folder(path: Path) -> bool:
    return path.is_dir() and not is_zarr(path)


def _named_by(given: str) -> list[Path]:
    path = Path(given).expanduser()
    if path.exists():
        return [path]
    return [Path(match) for match in sorted(glob.glob(str(path), recursive=True))]


def _visible_in(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.iterdir()) if not path.name.startswith(".")]


def _images_in(folder: Path) -> list[Path]:
    found = [
        path
        for path in _visible_in(folder)
        if path.suffix.lower() in SUFFIXES or _is_companion(path) or is_zarr(path)
    ]
    maps = {f"{stem}{MAP_ENDING}.h5" for path in found for stem in (path.stem, stem_of(path))}
    return [path for path in found if path.name not in maps]


def find_inputs(inputs: Sequence[str]) -> tuple[list[Path], list[str]]:
    """The files that files, folders and patterns name; and the inputs that name none."""
    found: dict[Path, None] = {}
    empty = []
    for given in inputs:
        files = [
            file
            for path in _named_by(given)
            for file in (_images_in(path) if _is_plain_folder(path) else [path])
            if file.name not in METADATA_FILES
        ]
        found |= dict.fromkeys(map(absolute, files))
        if not files:
            empty.append(given)
    return list(found), empty


def left_out(inputs: Sequence[str]) -> Iterator[tuple[Path, str]]:
    """The folders among the inputs that hold images in other formats, with a word on those."""
    for folder in (path for given in inputs for path in _named_by(given) if _is_plain_folder(path)):
        counts = Counter(path.suffix.lower() for path in _visible_in(folder))
        for suffix in FOREIGN_SUFFIXES:
            if counts[suffix]:
                yield folder, f"Its {suffix} files ({counts[suffix]}) are not read. {CONVERT}"


def find_images(files: Sequence[Path], progress: Progress = silent) -> list[Entry]:
    """The images that these files hold, wholly or in part."""
    named = set(files)
    listed: set[Path] = set()  # each file of a set describes all of it
    found: dict[Path, Entry] = {}
    # Companions go first, since the TIFFs that they bind together may not know of them.
    for file in sorted(files, key=lambda file: not _is_companion(file)):
        progress(0, "Listing images")
        if file in listed:
            continue
        try:
            entries = images_of_set(file)
        except UnreadableError as error:
            entries = [Unreadable(path=file, reason=error.reason)]
        members = {member for entry in entries for member in entry.files}
        listed |= members
        for entry in entries:
            if file not in members or not named.isdisjoint(entry.files):  # a plate has no pixels
                found.setdefault(entry.address, entry)
    return list(found.values())

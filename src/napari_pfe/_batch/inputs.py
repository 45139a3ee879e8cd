"""From the files, folders and patterns that a user names to images, each of them once."""

import glob
from collections.abc import Sequence
from pathlib import Path

from napari_pfe._files.formats.ome_zarr import METADATA_FILES, is_zarr
from napari_pfe._files.images import SUFFIXES, images_of_set
from napari_pfe._files.stored import Entry, Unreadable, UnreadableError, stem_of
from napari_pfe._runtime.progress import Progress, silent

MAP_ENDING = "_Probabilities"  # ilastik's, for what it exports beside an image


def _images_in(folder: Path) -> list[Path]:
    entries = (path for path in sorted(folder.iterdir()) if not path.name.startswith("."))
    found = [path for path in entries if path.suffix.lower() in SUFFIXES or is_zarr(path)]
    maps = {f"{stem}{MAP_ENDING}.h5" for path in found for stem in (path.stem, stem_of(path))}
    return [path for path in found if path.name not in maps]


def find_inputs(inputs: Sequence[str]) -> tuple[list[Path], list[str]]:
    """The files that files, folders and patterns name; and the inputs that name none."""
    found: dict[Path, None] = {}
    empty = []
    for given in inputs:
        path = Path(given).expanduser()
        named = [path] if path.exists() else map(Path, sorted(glob.glob(str(path), recursive=True)))
        files = [
            file
            for each in named
            for file in (_images_in(each) if each.is_dir() and not is_zarr(each) else [each])
            if file.name not in METADATA_FILES
        ]
        found |= dict.fromkeys(file.parent.resolve() / file.name for file in files)
        if not files:
            empty.append(given)
    return list(found), empty


def find_images(files: Sequence[Path], progress: Progress = silent) -> list[Entry]:
    """The images that these files hold, wholly or in part."""
    named = set(files)
    listed: set[Path] = set()  # each file of a set describes all of it
    found: dict[Path, Entry] = {}
    for file in files:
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

"""The name of each image's outputs. It lasts from run to run, also when the project is moved."""

import hashlib
import os
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import cast

from napari_pfe._batch.records.record import FOLDER, Record
from napari_pfe._io.images import VENDOR_SUFFIXES
from napari_pfe._io.stored import Entry

_LONGEST_NAME = 220  # bytes; with any ending, within the 255 of file systems
_DIGEST_DIGITS = 8


def _parts(source: str) -> tuple[str, ...]:
    return PureWindowsPath(source).parts  # which splits a path from any system


def _came_with_project(record: Record, path: Path, out: Path) -> bool:
    """Whether the record's input lay to its output folder as `path` lies to `out`."""
    if path.anchor != out.anchor:
        return False
    project = Path(os.path.commonpath([path.parent, out]))
    inside = path.relative_to(project).parts
    if _parts(record.source)[-len(inside) :] != inside:
        return False
    old = Path(record.source)
    if not old.exists():
        return True
    # If it is still there, this is either a copy of the project or another image.
    old_out = old.parents[len(inside) - 1] / out.relative_to(project)
    return (old_out / FOLDER).is_dir()


def _is_same_image(record: Record, entry: Entry, settings: Sequence[object]) -> bool:
    """Whether the record's input is gone, and `entry` is that very file."""
    return not Path(record.source).exists() and (
        record.has_contents_of(entry.files)
        or any(record.vouches_for(entry.files, each) for each in settings)
    )


def _earlier_names(
    entries: Sequence[Entry], records: Mapping[str, Record], out: Path, settings: Sequence[object]
) -> list[str | None]:
    by_place = {(record.source, record.image): name for name, record in records.items()}
    names = [by_place.get((str(entry.path), entry.part)) for entry in entries]
    unclaimed = defaultdict(list)
    for name in sorted(records.keys() - set(names)):
        unclaimed[_parts(records[name].source)[-1:], records[name].image].append(name)
    for index, entry in enumerate(entries):
        if names[index] is None:
            alike = unclaimed[(entry.path.name,), entry.part]
            found = [name for name in alike if _came_with_project(records[name], entry.path, out)]
            found = found or [n for n in alike if _is_same_image(records[n], entry, settings)]
            if found:
                names[index] = found[0]
                alike.remove(found[0])
    return names


def _is_plain(entry: Entry) -> bool:
    """Such an image has the first claim to a name, as a.tif has before a.czi."""
    return not entry.name and entry.path.suffix.lower() not in VENDOR_SUFFIXES


def _choices(entry: Entry, is_only_one: bool) -> list[str]:
    stem = entry.stem
    folder = entry.container.parent.name
    digest = hashlib.sha256(os.fsencode(entry.address)).hexdigest()[:_DIGEST_DIGITS]
    choices = [f"{folder}_{stem}", f"{folder}_{stem}_{entry.container.suffix[1:]}"]
    choices = [stem, *choices] if is_only_one else choices
    short = stem.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore")
    return [*(c for c in choices if len(os.fsencode(c)) <= _LONGEST_NAME), f"{short}_{digest}"]


def output_names(
    entries: Sequence[Entry], records: Mapping[str, Record], out: Path, settings: Sequence[object]
) -> list[str]:
    """A different name for each image, even to a file system that ignores case.

    `settings` are those that the records may have been made with.
    """
    names = _earlier_names(entries, records, out, settings)
    taken = {name.casefold() for name in records}
    all_stems = Counter(entry.stem.casefold() for entry in entries)
    plain_stems = Counter(entry.stem.casefold() for entry in entries if _is_plain(entry))
    for index in sorted(range(len(entries)), key=lambda index: not _is_plain(entries[index])):
        entry = entries[index]
        if names[index] is None:
            rivals = plain_stems if _is_plain(entry) else all_stems
            choices = _choices(entry, is_only_one=rivals[entry.stem.casefold()] == 1)
            name = next(choice for choice in choices if choice.casefold() not in taken)
            taken.add(name.casefold())
            names[index] = name
    return cast(list[str], names)


def superseded_names(
    entries: Sequence[Entry], records: Mapping[str, Record], out: Path, settings: Sequence[object]
) -> list[str]:
    """Name the records that took a file for one image, though it holds several or a part."""
    whole = {entry.path for entry in entries if not entry.part}
    files = sorted({file for entry in entries for file in entry.files} - whole)
    earlier = _earlier_names([*entries, *(Entry(path=f) for f in files)], records, out, settings)
    return [name for name in earlier[len(entries) :] if name]

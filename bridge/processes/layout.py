"""Which of the files around an analysis its FMUs get as copies, and which as links.

A copy is safe from an FMU that writes to it. A link costs nothing, however much lies behind it.
"""

import contextlib
import enum
import itertools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from bridge.processes.supervised import OUR_FOLDER

COPIED_BYTES, COPIED_ENTRIES = 32 * 2**20, 250
"""With these, the copies of one worker take about a tenth of a second at most on ext4."""
_LEVELS_ABOVE = 2
"""So that a path such as ../../tables/map.txt is found."""

_Listing = list[os.DirEntry[str]]


class Kind(enum.Enum):
    """What a worker gets for a file or folder of the user's."""

    FOLDER, COPY, LINK = range(3)


class Entry(NamedTuple):
    """A file or folder of the user's."""

    kind: Kind
    source: str
    declared: bool = False
    """The analysis names it."""


class Layout(NamedTuple):
    """What a work folder holds. Paths are relative to it, and a folder precedes its content."""

    entries: dict[str, Entry]
    home: str
    """Where the folder of the analysis lies in it."""


def lay_out(folder: Path | None, data_files: Iterable[Path] = ()) -> Layout:
    """The layout for an analysis in `folder`. `data_files` are copied whatever their size."""
    if folder is None:
        return Layout({}, os.curdir)
    home = folder.resolve()
    declared = [
        Path(os.path.normpath(home / os.path.relpath(file, folder)))
        for file in data_files
        if file.drive == folder.drive
    ]
    top = Path(os.path.commonpath([home, *home.parents[:_LEVELS_ABOVE], *declared]))
    parents = {home, *(parent for path in (home, *declared) for parent in path.parents)}
    folders = {parent for parent in parents if parent.is_relative_to(top)}

    entries = {
        each.path: Entry(Kind.LINK, each.path)
        for parent in folders - {home}
        for each in _listing(parent, None if home in parent.parents else COPIED_ENTRIES) or ()
    }
    entries |= _content(home)
    entries |= {str(file): Entry(Kind.COPY, str(file), declared=True) for file in declared}
    entries |= {str(parent): Entry(Kind.FOLDER, str(parent)) for parent in folders - {top}}
    start = len(str(top).rstrip(os.sep)) + 1
    relative = {path[start:]: entries[path] for path in sorted(entries)}
    return Layout(relative, str(home.relative_to(top)))


def _content(home: Path) -> dict[str, Entry]:
    """The nearest and smallest folders are entered, and the smallest files copied."""
    entries: dict[str, Entry] = {}
    sizes: dict[str, int] = {}
    level = _listing(home) or []
    top = len(level)
    while level:
        listings = {}
        for each in level:
            entries[each.path] = Entry(Kind.LINK, each.path)
            with contextlib.suppress(OSError):
                if each.is_file():
                    sizes[each.path] = each.stat().st_size
                elif each.is_dir() and not each.name.startswith("."):  # such as .git and .venv
                    listings[each.path] = _listing(each.path, COPIED_ENTRIES)
        level = _enter(listings, entries, room=COPIED_ENTRIES + top - len(entries))
    room = COPIED_BYTES
    for path in sorted(sizes, key=sizes.__getitem__)[:COPIED_ENTRIES]:
        room -= sizes[path]
        if room >= 0:
            entries[path] = Entry(Kind.COPY, path)
    return entries


def _enter(listings: dict[str, _Listing | None], entries: dict[str, Entry], room: int) -> _Listing:
    """Mark the folders that there is `room` for. Returns what they hold."""
    inside: _Listing = []
    small = {path: found for path, found in listings.items() if found is not None}
    for path in sorted(small, key=lambda path: len(small[path])):
        if len(inside) + len(small[path]) <= room:
            entries[path] = Entry(Kind.FOLDER, path)
            inside += small[path]
    return inside


def _listing(folder: Path | str, most: int | None = None) -> _Listing | None:
    """What a folder holds, but for our own. None if that is more than `most`, or unreadable."""
    try:
        with os.scandir(folder) as entries:
            found = list(itertools.islice(entries, None if most is None else most + 1))
    except OSError:
        return None
    if most is not None and len(found) > most:
        return None
    theirs = (each for each in found if not OUR_FOLDER.fullmatch(each.name))
    return sorted(theirs, key=lambda each: each.name)

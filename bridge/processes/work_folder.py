"""The folder in which a worker runs: it shows the user's files, and keeps what the FMU writes."""

import contextlib
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from bridge.errors import InputError, listing, unreadable
from bridge.processes.layout import Entry, Kind, Layout
from bridge.processes.shortage import shortage
from bridge.processes.system import is_link, link, was_read

_GROWTH_ALLOWED = 2 * 2**20
"""Or as much again as the first run wrote. A few runs' worth, for an FMU that logs each run."""
_BLOCK_BYTES = 4096
"""What even an empty file takes on most disks."""
_CHECKING_TIME = 0.01
"""The part of its time that a worker spends on checking a folder that is not growing."""


class WorkFolder:
    """One worker at a time runs in it. `restore` makes it ready for the next."""

    def __init__(self, parent: Path, layout: Layout) -> None:
        self.root = Path(tempfile.mkdtemp(prefix="work", dir=parent))
        files = self.root / "files"
        self.home = files / layout.home
        """The worker's current directory."""
        self.temporary = self.root / "tmp"
        """The worker's folder for temporary files."""
        self.read: set[str] = set()
        """Undeclared copies that an FMU has read, where the file system records that."""
        self.missing: set[str] = set()
        """What could be neither copied nor linked."""
        self._entries = {str(each): Entry(Kind.FOLDER, "") for each in (files, self.temporary)}
        self._entries |= {str(files / name): each for name, each in layout.entries.items()}
        self._copied: dict[str, tuple[int, int]] = {}
        self.restore()

    def restore(self) -> None:
        """Remove what an FMU added, and bring back what it changed."""
        intact = set(self._prune(str(self.root)))
        for place, entry in list(self._entries.items()):
            if place not in intact:
                try:
                    self._make(place, entry)
                except OSError as error:
                    if shortage(error) or entry.kind is Kind.FOLDER:
                        raise
                    if entry.declared:
                        raise unreadable(entry.source, error) from None
                    del self._entries[place]
                    if os.access(entry.source, os.R_OK):
                        self.missing.add(os.path.relpath(place, self.home))

    def _prune(self, folder: str) -> Iterator[str]:
        """Remove all that is not as it was made. Yields the rest."""
        for each in list(os.scandir(folder)):
            if self._intact(each):
                yield each.path
                if self._entries[each.path].kind is Kind.FOLDER:
                    yield from self._prune(each.path)
            elif _is_folder(each):
                shutil.rmtree(each)
            else:
                Path(each).unlink()

    def _intact(self, found: os.DirEntry[str]) -> bool:
        entry = self._entries.get(found.path)
        if entry is None or entry.kind is Kind.FOLDER:
            return entry is not None and _is_folder(found)
        if entry.kind is Kind.LINK:
            return is_link(found)
        status = found.stat(follow_symlinks=False)
        unchanged = (status.st_size, status.st_mtime_ns) == self._copied.get(found.path)
        if unchanged and was_read(status) and not entry.declared:
            self.read.add(os.path.relpath(found.path, self.home))
        return unchanged

    def _make(self, place: str, entry: Entry) -> None:
        if entry.kind is Kind.FOLDER:
            Path(place).mkdir()
        elif entry.kind is Kind.LINK:
            link(entry.source, place)
        else:
            original = Path(entry.source).stat()
            shutil.copyfile(entry.source, place)
            Path(place).chmod(original.st_mode & 0o700 | 0o600)
            os.utime(place, ns=(0, original.st_mtime_ns))  # so that reading and writing show
            copy = Path(place).stat()
            self._copied[place] = (copy.st_size, copy.st_mtime_ns)


class WorkFolders:
    """The work folders of one pool. They are used again, since making one takes time."""

    def __init__(self, parent: Path, layout: Layout) -> None:
        self._parent, self._layout = parent, layout
        self._free: list[WorkFolder] = []
        self._read: set[str] = set()
        self._missing: set[str] = set()

    def take(self) -> WorkFolder:
        return self._free.pop() if self._free else WorkFolder(self._parent, self._layout)

    def give_back(self, folder: WorkFolder) -> None:
        """Its worker has ended. A folder that cannot be restored is not used again."""
        try:
            folder.restore()
        except (OSError, InputError):
            shutil.rmtree(folder.root, ignore_errors=True)
        else:
            self._free.append(folder)
        self._read |= folder.read
        self._missing |= folder.missing

    @property
    def undeclared(self) -> list[str]:
        """The files that FMUs are known to have read, and that the analysis does not name."""
        return sorted(self._read)

    def notices(self) -> Iterator[str]:
        """What the user should know about the files beside the analysis."""
        if self._read:
            yield (
                f"The FMU reads {listing(self.undeclared)} beside the analysis. Name that in "
                'files = ["..."], so that a change is noticed and a cluster gets it too.'
            )
        if unseen := sorted(name for name in self._missing if not name.startswith(".")):
            yield (
                f"The FMU cannot see {listing(unseen)} beside the analysis: no copy or link "
                'could be made. If it reads from there, name that in files = ["..."].'
            )


class DiskUse:
    """Watches a work folder from within the worker.

    Nothing is removed under a running FMU, which may still need it. The worker is replaced.
    """

    def __init__(self, root: Path) -> None:
        self._root = str(root)
        self._before = self._latest = _size(self._root)
        self._allowed = 0
        self._next_check = 0.0

    def has_grown(self) -> bool:
        """Whether later runs have added too much to what the first wrote. Ask after each run."""
        began = time.perf_counter()
        if began < self._next_check:
            return False
        size = _size(self._root)
        if size == self._latest:
            self._next_check = began + (time.perf_counter() - began) / _CHECKING_TIME
        self._latest = size
        self._allowed = self._allowed or size + max(_GROWTH_ALLOWED, size - self._before)
        return size > self._allowed


def _size(folder: str) -> int:
    size = 0
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for each in entries:
            if _is_folder(each):
                size += _BLOCK_BYTES + _size(each.path)
            elif not each.is_symlink():
                size += _BLOCK_BYTES + each.stat().st_size
    return size


def _is_folder(entry: os.DirEntry[str]) -> bool:
    return entry.is_dir(follow_symlinks=False) and not is_link(entry)

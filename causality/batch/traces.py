"""Which files a batch takes as its traces."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from bridge.errors import InputError, listing
from bridge.traces import TRACE_SUFFIXES
from causality.batch.summary import is_summary

TracesLike = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_WILDCARD = re.compile(r"[*?[]")
_HIDDEN = (".", "~$")  # the second marks the lock file of an open workbook


def find_traces(sources: TracesLike, out: Path, inputs: Iterable[Path]) -> dict[str, Path]:
    """The traces in folders, glob patterns and files, by their path within what holds them all.

    `inputs` are never traces, nor is anything in `out` unless the traces are looked for there.
    A folder that cannot be listed is among them, so that it is reported.
    """
    given = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not given:
        raise InputError("The list of traces is empty.")
    expanded = [_expand(os.fspath(source)) for source in given]
    top = Path(os.path.commonpath([os.path.normpath(root) for root, _, _ in expanded]))
    barred = {each.resolve() for each in inputs}
    if not top.resolve().is_relative_to(out.resolve()):
        barred.add(out.resolve())
    found: list[Path] = []
    for _, matches, any_suffix in expanded:
        for match in matches:
            if match.is_dir():
                found += _walk(match, barred)
            elif (any_suffix or _looks_like_trace(match)) and _is_allowed(match, barred):
                found.append(match)
    if not found:
        raise InputError(
            f"{listing(map(str, given))}: no trace is there. Traces end in "
            f"{listing(sorted(TRACE_SUFFIXES))}; for others give a pattern, such as 'runs/*.txt'."
        )
    return dict(sorted((os.path.relpath(path, top), path) for path in found))


def _expand(source: str) -> tuple[Path, list[Path], bool]:
    """The folder that names start from, what matches, and whether the user chose the suffix."""
    path = Path(os.path.expanduser(source))  # noqa: PTH111
    if source and os.path.lexists(path):
        path = path.absolute()
        return (path if path.is_dir() else path.parent), [path], True
    if not _WILDCARD.search(source):
        raise InputError(f'"{source}": no such folder of traces. Check the name.')
    literal = list(itertools.takewhile(lambda part: not _WILDCARD.search(part), path.parts))
    root, pattern = Path(*literal).absolute(), Path(*path.parts[len(literal) :])
    try:
        matches = [
            match
            for match in root.glob(str(pattern))
            if not any(part.startswith(_HIDDEN) for part in match.relative_to(root).parts)
        ]
    except (OSError, ValueError) as error:
        raise InputError(f'"{source}" cannot be used as a pattern: {error}.') from None
    return root, matches, bool(path.suffix) and not _WILDCARD.search(path.suffix)


def _walk(folder: Path, barred: set[Path]) -> Iterator[Path]:
    if not _is_allowed(folder, barred):
        return
    try:
        entries = sorted(each for each in folder.iterdir() if not each.name.startswith(_HIDDEN))
        folders = {each for each in entries if each.is_dir()}
    except OSError:
        yield folder
        return
    for entry in entries:
        if entry not in folders:
            if _looks_like_trace(entry) and _is_allowed(entry, barred):
                yield entry
        elif entry.resolve() not in (each.resolve() for each in entry.parents):  # a link in a loop
            yield from _walk(entry, barred)


def _looks_like_trace(path: Path) -> bool:
    return path.suffix.lower() in TRACE_SUFFIXES


def _is_allowed(path: Path, barred: set[Path]) -> bool:
    real = Path(os.path.realpath(path))
    return barred.isdisjoint((real, *real.parents)) and not is_summary(path)

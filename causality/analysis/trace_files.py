"""Which files in a folder, a pattern or a list are traces."""

import itertools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from bridge.errors import InputError, listing
from bridge.traces import TRACE_SUFFIXES, TraceOptions, is_trace
from causality.files import relative_name

TracesLike = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

SUMMARY = "summary.csv"
"""The table that a batch writes. It is never a trace."""

_SUMMARY_HEADING = b"trace,verdict,cause,variables"
_OUTPUT_SUFFIXES = (".json", ".html", ".js")
_WILDCARD = re.compile(r"[*?[]")
_HIDDEN = (".", "~$")  # the second marks the lock file of an open workbook


class TraceFiles(dict[str, Path]):
    """Traces by name, and the names of the files beside them that are no traces."""

    skipped: tuple[str, ...] = ()


def find_traces(
    sources: TracesLike,
    out: Path | None = None,
    inputs: Iterable[Path] = (),
    options: TraceOptions | None = None,
) -> TraceFiles:
    """The traces in folders, glob patterns and files, by their path within what holds them all.

    `inputs` are never traces, nor is anything in `out` unless the traces are looked for there.
    A folder that cannot be listed is among them, so that it is reported.
    """
    given = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not given:
        raise InputError("The list of traces is empty.")
    expanded = [_expand(os.fspath(source)) for source in given]
    if len({root.drive.casefold() for root, _, _ in expanded}) > 1:
        raise InputError(f"{listing(map(str, given))} lie on different drives. Put them on one.")
    top = Path(os.path.commonpath([os.path.normpath(root) for root, _, _ in expanded]))
    barred = {each.resolve() for each in inputs}
    if out and not top.resolve().is_relative_to(out.resolve()):
        barred.add(out.resolve())
    chosen: set[Path] = set()
    candidates: set[Path] = set()
    for _, matches, any_suffix in expanded:
        for match in matches:
            if match.is_dir():
                candidates.update(_walk(match, barred))
            elif _is_allowed(match, barred):
                (chosen if any_suffix else candidates).add(match)
    chosen.update(
        path
        for path in candidates
        if os.path.isdir(path) or is_trace(path, options or TraceOptions())  # noqa: PTH112
    )
    others = (path for path in candidates - chosen if not _is_output(path, out))
    found = TraceFiles(sorted((relative_name(path, top), path) for path in chosen))
    found.skipped = tuple(sorted(relative_name(path, top) for path in others))
    if not found:
        only = f", only {listing(found.skipped)}" if found.skipped else ""
        raise InputError(
            f"{listing(map(str, given))}: no trace is there{only}. Traces end in "
            f"{listing(sorted(TRACE_SUFFIXES))}; for others give a pattern, such as 'runs/*.txt'."
        )
    return found


def is_summary(path: Path) -> bool:
    """Whether a batch wrote this file."""
    try:
        if path.name != SUMMARY or not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(100)  # it may have been saved again from a spreadsheet
        return _SUMMARY_HEADING in start.replace(b";", b",").replace(b'"', b"")
    except OSError:
        return False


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
            if _is_allowed(entry, barred):
                yield entry
        elif entry.resolve() not in (each.resolve() for each in entry.parents):  # a link in a loop
            yield from _walk(entry, barred)


def _is_output(path: Path, out: Path | None) -> bool:
    """Whether it may be a result or a page of an earlier batch that wrote among its traces."""
    inside = out is not None and path.parent.resolve().is_relative_to(out.resolve())
    return inside and path.suffix in _OUTPUT_SUFFIXES


def _is_allowed(path: Path, barred: set[Path]) -> bool:
    real = Path(os.path.realpath(path))
    return barred.isdisjoint((real, *real.parents)) and not is_summary(path)

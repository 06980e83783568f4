"""What travels between a batch and its workers. No worker needs the files that these name."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Self

import attrs

from bridge.errors import unreadable
from bridge.traces import read_trace
from causality.analysis.settings import Analysis
from causality.batch.outcome import Outcome


class Task(NamedTuple):
    """One trace to explain."""

    name: str
    trace: Path
    file: Path
    """Where its result will be kept."""
    content: bytes | None = None
    """The trace itself, for a worker on another machine."""


class Answer(NamedTuple):
    """What a worker found for one task."""

    outcome: Outcome
    text: str = ""
    """The result file's text, unless the outcome is an error."""

    @classmethod
    def failed(cls, task: Task, reason: object) -> Self:
        return cls(Outcome(name=task.name, error=str(reason)))


class _Entry(NamedTuple):
    """A file, or one thing within a folder."""

    name: str
    content: bytes | None
    """None for a folder."""
    executable: bool


@attrs.frozen
class Job:
    """An analysis with the contents of its files, as they were when the batch began."""

    analysis: Analysis
    contents: Mapping[Path, list[_Entry]] = attrs.field(repr=False)

    @classmethod
    def of(cls, analysis: Analysis) -> Self:
        """`analysis` has absolute paths and no trace."""
        if not isinstance(analysis.reference, Path | None):
            reference = read_trace(analysis.reference, analysis.trace_options)
            analysis = attrs.evolve(analysis, reference=reference)
        return cls(analysis, {path: _entries(path) for path in analysis.paths.values()})

    def unpack(self, folder: Path) -> dict[Path, Path]:
        """Write the files into `folder`. Returns where each one is now."""
        copies = {}
        for number, (path, entries) in enumerate(self.contents.items()):
            copies[path] = folder / f"input{number}" / path.name
            copies[path].parent.mkdir(exist_ok=True)
            for name, content, executable in entries:
                copy = copies[path] / name
                if content is None:
                    copy.mkdir(exist_ok=True)
                else:
                    copy.write_bytes(content)
                    copy.chmod(0o700 if executable else 0o600)
        return copies


def _entries(path: Path) -> list[_Entry]:
    try:
        return [
            _Entry(
                str(each.relative_to(path)),
                None if each.is_dir() else each.read_bytes(),
                os.access(each, os.X_OK),
            )
            for each in (path, *sorted(path.rglob("*")))
        ]
    except OSError as error:
        raise unreadable(error.filename, error) from None

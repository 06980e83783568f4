"""The checks that signals pass on their way into a trace, whatever the file's format."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from bridge.arrays import Floats
from bridge.errors import InputError, listing
from bridge.traces.names import seconds_per, time_rank, time_unit_in
from bridge.traces.options import TraceOptions, setting
from bridge.traces.trace import Column, Trace

_LATE_START = 1e9
"""A time that starts later is a computer's clock, which often counts in less than seconds."""

Locate = Callable[[int], str]
"""Says where the sample with this index is in the file: "line 17"."""


def sample_number(index: int) -> str:
    return f"sample {index + 1}"


@attrs.frozen(eq=False)
class Signal:
    """A column as the file has it. NaN stands for a missing sample."""

    name: str
    values: Floats = attrs.field(factory=lambda: np.empty(0))
    unit: str | None = None
    place: str = ""
    """What tells it from a signal of the same name: "column 3"."""
    problem: str | None = None
    """Why it cannot be used and the way out, worded to follow its name."""


def signals_in(name: str, values: NDArray[Any], unit: str | None, place: str = "") -> list[Signal]:
    """The signals in an array whose first axis is time. Elements are named as in FMI: `a[1,2]`."""
    if values.dtype.kind not in "biuf":
        kind = {"c": "complex numbers", "S": "text", "U": "text"}.get(values.dtype.kind, "objects")
        return [Signal(name, place=place, problem=f"holds {kind}. Record it as real numbers.")]
    numbers = np.ma.filled(values.astype(np.float64), np.nan)
    return [
        Signal(
            f"{name}[{','.join(str(i + 1) for i in index)}]" if index else name,
            np.ascontiguousarray(numbers[:, *index]),
            unit,
            place,
        )
        for index in np.ndindex(values.shape[1:])
    ]


class TraceBuilder:
    """Collects signals, one time base after the other."""

    def __init__(self, source: str, options: TraceOptions) -> None:
        self.source = source
        self._options = options
        self._warnings: list[str] = []
        self._found: defaultdict[str, list[tuple[str, Column | str]]] = defaultdict(list)
        self._gaps: dict[str, str] = {}
        self._time_errors: list[InputError] = []

    def warn(self, text: str) -> None:
        self._warnings.append(f"{self.source}: {text}")

    def reject(self, name: str, problem: str, place: str = "") -> None:
        """Record a signal that cannot be used."""
        self._found[name].append((place, f'{self.source}: "{name}" {problem}'))

    def add(self, time: Signal, signals: Sequence[Signal], locate: Locate = sample_number) -> None:
        """Add signals that share a time base."""
        try:
            seconds = self._seconds(time, signals, locate)
        except InputError as error:
            self._time_errors.append(error)
            for signal in signals:
                self._found[signal.name].append((signal.place, str(error)))
            return
        timed = ~np.isnan(seconds)
        count = np.count_nonzero(timed)
        for signal in signals:
            if problem := signal.problem or _problem_with(signal.values, locate):
                self.reject(signal.name, problem, signal.place)
                continue
            present = ~np.isnan(signal.values)
            if np.count_nonzero(present) < count:
                self._gaps[signal.name] = locate(int(np.argmax(timed & ~present)))
            if present.all():
                column = Column(seconds, signal.values, signal.unit)
            else:
                column = Column(seconds[present], signal.values[present], signal.unit)
            self._found[signal.name].append((signal.place, column))

    def add_table(self, signals: Sequence[Signal], times: Sequence[int], locate: Locate) -> None:
        """Add the columns of a table, in which each time column serves those to its right."""
        first = signals[times[0]].values
        if times[0] > 0 and not all(np.array_equal(first, signals[i].values) for i in times[1:]):
            raise InputError(
                f'{self.source} has several time columns, and "{signals[0].name}" is left of them '
                "all. Put each time column before the signals that it serves."
            )
        for start, end in zip(times, [*times[1:], len(signals)], strict=True):
            left = signals[:start] if start == times[0] else []
            served = [signal for signal in (*left, *signals[start + 1 : end]) if signal.name]
            self.add(signals[start], served, locate)

    def build(self) -> Trace:
        entries: dict[str, Column | str] = {}
        for name, found in self._found.items():
            entries.update(self._told_apart(name, found))
        columns = {name: each for name, each in entries.items() if isinstance(each, Column)}
        if self._time_errors and not columns:
            raise self._time_errors[0]
        self._warnings.extend(map(str, self._time_errors))
        if self._gaps:
            gaps = listing(f'"{name}" (first at {where})' for name, where in self._gaps.items())
            self.warn(f"samples that are empty or NaN are left out of {gaps}.")
        unreadable = {name: each for name, each in entries.items() if isinstance(each, str)}
        return Trace(self.source, columns, unreadable, tuple(dict.fromkeys(self._warnings)))

    def _told_apart(
        self, name: str, found: list[tuple[str, Column | str]]
    ) -> dict[str, Column | str]:
        first = found[0][1]
        if all(_same(first, other) for _, other in found[1:]):
            if len(found) > 1 and isinstance(first, Column):
                self.warn(f'"{name}" occurs {len(found)} times, with the same values.')
            return {name: first}
        places = [place for place, _ in found]
        if len(set(places)) < len(places) or not all(places):
            places = [f"number {index + 1}" for index in range(len(places))]
        apart = {f"{name} ({place})": each for place, (_, each) in zip(places, found, strict=True)}
        choices = listing(f'"{each}"' for each in apart)
        self.warn(
            f'"{name}" occurs {len(found)} times, with different values. '
            f"To use one, pick it in [columns]: {choices}."
        )
        return {name: self._warnings[-1], **apart}

    def _seconds(self, time: Signal, signals: Sequence[Signal], locate: Locate) -> Floats:
        subject = f'{self.source}: the time column "{time.name}"'
        if problem := time.problem or _problem_with(time.values, locate):
            raise InputError(f"{subject} {problem}")
        untimed = np.isnan(time.values)
        for signal in signals if untimed.any() else ():
            if signal.problem is None and (lost := untimed & ~np.isnan(signal.values)).any():
                raise InputError(
                    f"{subject} is empty or NaN at {locate(int(np.argmax(lost)))}, where "
                    f'"{signal.name}" has a value. Fill in the time or delete the row.'
                )
        rows = np.flatnonzero(~untimed)
        stamps = time.values[rows]
        if (falls := stamps[1:] < stamps[:-1]).any():
            at = int(np.argmax(falls))
            raise InputError(
                f"{subject} falls from {stamps[at]:.15g} to {stamps[at + 1]:.15g} at "
                f"{locate(int(rows[at + 1]))}. Keep one run in a file, sorted by time; if another "
                f"column is the time, {setting('time', 'NAME')}."
            )
        unit = self._options.time_unit or time.unit or time_unit_in(time.name)
        if unit is None and stamps[0] > _LATE_START:
            self.warn(
                f'"{time.name}" starts at {stamps[0]:.15g} and has no unit, so it is read as '
                f"seconds. To confirm or change that, {setting('time_unit', 's')}."
            )
        if (length := seconds_per(unit or "s")) is None:
            raise InputError(
                f'{subject} is in "{unit}", which is no known unit of time. '
                f"To say what it is in, {setting('time_unit', 's')}."
            )
        if max(abs(stamps[0]), abs(stamps[-1])) > 1e290:
            raise InputError(f"{subject} goes beyond 1e290. Correct those values.")
        # Dividing by 1000 gives the float nearest to the true time; multiplying by 0.001 does not.
        return time.values if length == 1 else time.values * length.numerator / length.denominator


def time_columns(headings: Sequence[tuple[str, str | None]], wanted: str | None) -> list[int]:
    """The positions of the columns, given by name and unit, that are most surely time."""
    if wanted is not None:
        exact = [i for i, (name, _) in enumerate(headings) if name == wanted]
        return exact or [
            i for i, (name, _) in enumerate(headings) if name.lower() == wanted.lower()
        ]
    ranks = {
        index: rank
        for index, (name, unit) in enumerate(headings)
        # A bare T is time only in the first column. Elsewhere it is a temperature or a torque.
        if (rank := time_rank(name, unit)) is not None and (name != "T" or unit or index == 0)
    }
    best = min(ranks.values(), default=None)
    return [index for index, rank in ranks.items() if rank == best]


def check_one_time_name(source: str, names: Iterable[str]) -> None:
    """Refuse to choose between time columns of different names."""
    distinct = list(dict.fromkeys(names))
    if len(distinct) > 1:
        raise InputError(
            f"{source}: each of {listing(distinct)} could be the time. "
            f"To pick one, {setting('time', distinct[0])}."
        )


def no_time_column(source: str, names: Iterable[str], wanted: str | None) -> str:
    """The message for a table in which no column is the time."""
    missing = f'no column "{wanted}"' if wanted else 'no column called "time" or "t"'
    return (
        f"{source} has {missing}, only {listing(names)}. "
        f"To say which is the time, {setting('time', 'NAME')}."
    )


def _problem_with(values: Floats, locate: Locate) -> str | None:
    if np.isnan(values).all():
        return "has no values. Export it again with its data."
    if (infinite := np.isinf(values)).any():
        return f"is infinite at {locate(int(np.argmax(infinite)))}. Correct or delete that value."
    return None


def _same(one: Column | str, other: Column | str) -> bool:
    if isinstance(one, str) or isinstance(other, str):
        return isinstance(one, str) and isinstance(other, str)
    same_samples = np.array_equal(one.time, other.time) and np.array_equal(one.values, other.values)
    return same_samples and one.unit == other.unit

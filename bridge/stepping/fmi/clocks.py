"""The time-based input clocks of FMI 3, which tick when the importer says so."""

import ctypes
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from bridge.errors import CallFailed, Fault
from bridge.model.fmu import Clock
from bridge.stepping.fmi.versions import Fmi2, Update

_UNKNOWN, _UNCHANGED, _CHANGED = range(3)
"""What an FMU says of an interval."""
_PERIODIC = ("constant", "fixed", "tunable")


class Ticks(NamedTuple):
    """A clock's next tick is at `first + passed * interval`, which lets no error add up."""

    first: float
    interval: float
    passed: int = 0

    @property
    def next(self) -> float:
        return self.first + self.passed * self.interval if self.passed else self.first


class Clocks:
    """Ticks the input clocks of one instance, so that they look like its own time events."""

    def __init__(self, name: str, clocks: Sequence[Clock], fmi: Fmi2) -> None:
        self._name, self._fmi = name, fmi
        self._clocks = [clock for clock in clocks if clock.causality == "input"]
        self._clocked = {reference for clock in self._clocks for reference in clock.inputs}
        self._slack = 0.0
        self.ticks: dict[Clock, Ticks] = {}
        self.waiting: dict[int, tuple[str, Sequence[Any]]] = {}
        """The type and the values of each clocked input that is to be set at its next tick."""

    @property
    def next_tick(self) -> float:
        return min((each.next for each in self.ticks.values()), default=math.inf)

    def start(self, time: float, slack: float) -> None:
        """In initialisation mode, learn the first ticks. Times within `slack` are the same."""
        self._slack, self.waiting = slack, {}
        for clock in self._clocks:
            kind, interval, shift = clock.interval_variability, clock.interval, clock.shift
            if kind != "constant":
                qualifier, told = self._interval(clock)
                interval = interval if qualifier == _UNKNOWN else told
            if kind not in _PERIODIC:
                self.ticks[clock] = (
                    Ticks(math.inf, 0) if interval is None else Ticks(time, interval, 1)
                )
                continue
            if not interval or interval < 0:
                raise CallFailed(
                    Fault.UNLOADABLE,
                    f'{self._name} gives no interval for its input clock "{clock.name}". '
                    "Export it with intervalDecimal.",
                )
            if kind != "constant":
                shifts = (ctypes.c_double * 1)(shift)
                self._fmi.call("GetShiftDecimal", _reference(clock), 1, shifts)
                shift = shifts[0]
            self.ticks[clock] = Ticks(time + shift, interval)

    def keep(self, type_: str, reference: int, values: Sequence[Any]) -> bool:
        """Keep the values of a clocked input for its next tick. Returns False for any other."""
        if reference in self._clocked:
            self.waiting[reference] = (type_, values)
        return reference in self._clocked

    def update(self, time: float, *, tick: bool = True) -> Update:
        """One iteration of an event, in which the clocks tick that are due at `time`."""
        latest = time + self._slack if tick else -math.inf
        due = [clock for clock in self._clocks if self.ticks[clock].next <= latest]
        if due:
            self._fmi.fmpy.setClock([clock.reference for clock in due], [True] * len(due))
        for reference in [r for r in self.waiting if any(r in clock.inputs for clock in due)]:
            type_, values = self.waiting.pop(reference)
            self._fmi.set(type_, [reference], values)
        asked = self._fmi.update_discrete_states()
        for clock in self._clocks:
            self.ticks[clock] = self._after_event(clock, time, clock in due)
        return asked._replace(again=asked.again or self.next_tick <= latest)

    def _after_event(self, clock: Clock, time: float, ticked: bool) -> Ticks:
        kind, ticks = clock.interval_variability, self.ticks[clock]
        if kind == "countdown" or (ticked and kind in ("tunable", "changing")):
            qualifier, interval = self._interval(clock)
            if qualifier == _CHANGED:
                return Ticks(time, interval, passed=1)
        if not ticked:
            return ticks
        if kind == "countdown" or not ticks.interval:
            return Ticks(math.inf, 0)
        return ticks._replace(passed=ticks.passed + 1)

    def _interval(self, clock: Clock) -> tuple[int, float]:
        intervals, qualifiers = (ctypes.c_double * 1)(), (ctypes.c_int * 1)(_UNKNOWN)
        self._fmi.call("GetIntervalDecimal", _reference(clock), 1, intervals, qualifiers)
        return qualifiers[0], intervals[0]


def _reference(clock: Clock) -> Any:
    return (ctypes.c_uint32 * 1)(clock.reference)

"""Whole runs in one process: starting, restarting, and resuming from snapshots."""

import enum
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from bridge.arrays import Floats, Ints
from bridge.scenario.intervention import Intervention
from bridge.scenario.wiring import Member, Segment, Transfer, Wiring
from bridge.stepping.compiled_loop import CompiledLoop
from bridge.stepping.instance import CoSimulation, Instance
from bridge.stepping.loop import Loop

_SNAPSHOTS_KEPT = 64


class Restart(enum.StrEnum):
    """How the next run gets an instance at its start, from the fastest way to the safest."""

    RESET = "reset"
    INSTANCE = "new instance"
    PROCESS = "new process"


class Shortcuts(NamedTuple):
    """Ways to make runs faster, none of which may change what they give."""

    restart: Restart = Restart.PROCESS
    snapshots: bool = False
    compiled: bool = True


class _Snapshot(NamedTuple):
    """The actual run at one row."""

    states: list[Any]
    sent: Floats


class Runner:
    """Runs interventions one after another. It must not be used again after one has failed."""

    def __init__(self, wiring: Wiring, shortcuts: Shortcuts, progress: Ints) -> None:
        self.wiring = wiring
        self.steps = 0
        """How many steps all runs have taken."""
        self._shortcuts = shortcuts
        self._progress = progress
        self._instances = [_load(member, shortcuts) for member in wiring.members]
        for instance in self._instances:
            instance.keep_history = shortcuts.snapshots
        self._loop = self._new_loop()
        self._snapshots: dict[int, _Snapshot] = {}
        self._used = False
        # Whatever was once written is written at every start, since some FMUs keep it on reset.
        self._touched = set(wiring.given)
        self._at_start = self._touched_transfers()

    def run(
        self,
        intervention: Intervention,
        signals: Floats,
        actual: Floats | None,
        pauses: Sequence[int] = (),
        settled: Callable[[Floats, Floats, int], bool] | None = None,
    ) -> None:
        """Fill `signals`. A run that is `settled` at a pause keeps the actual later rows."""
        segments = self.wiring.segments(intervention, actual)
        row = self._begin(segments, signals, actual)
        if not self._touched.issuperset(slots := [segment.slot for segment in segments]):
            self._touched.update(slots)
            self._at_start = self._touched_transfers()
        for pause in pauses:
            if settled and actual is not None and row <= pause:
                row = self._advance(segments, row, pause, signals)
                if settled(signals, actual, pause):
                    signals[:, pause + 1 :] = actual[:, pause + 1 :]
                    return
        self._advance(segments, row, self.wiring.grid.steps, signals)

    def _advance(self, segments: list[Segment], first: int, last: int, signals: Floats) -> int:
        self._loop.run(segments, first, last, signals)
        self.steps += last - first
        return last

    def _begin(self, segments: list[Segment], signals: Floats, actual: Floats | None) -> int:
        """Bring the instances to the latest row up to which this run is the actual run."""
        target = self._shortcuts.snapshots and min([s.start for s in segments], default=0)
        if not target or actual is None:
            self._start(segments)
            return 0
        row = max((row for row in self._snapshots if row <= target), default=0)
        if row:
            states, self._loop.sent[:] = self._snapshots[row]
            for instance, state in zip(self._instances, states, strict=True):
                instance.restore(state)
            signals[:, :row] = actual[:, :row]
        else:
            self._start([])
        if row < target and len(self._snapshots) < _SNAPSHOTS_KEPT:
            row = self._advance([], row, target, signals)
            states = [instance.snapshot() for instance in self._instances]
            self._snapshots[row] = _Snapshot(states, self._loop.sent.copy())
        return row

    def _start(self, segments: Sequence[Segment]) -> None:
        """Restart if need be, and initialise with the values of row 0."""
        if self._used:
            self._restart()
        self._used = True
        wiring, loop = self.wiring, self._loop
        loop.slots[:] = loop.sent[:] = wiring.starts
        loop.drive(segments, 0)
        forced = {segment.slot for segment in segments if segment.start == 0}
        parameters, inputs = (
            self._at_start if forced <= self._touched else self._touched_transfers(forced)
        )
        loop.write(parameters)
        self._write_strings(inputs=False)
        for instance in self._instances:
            instance.enter_initialisation(wiring.grid)
        loop.write(inputs)
        self._write_strings(inputs=True)
        readable = [instance.fmi.readable_in_initialisation for instance in self._instances]
        outputs = [each for each in wiring.outputs if readable[each.member]]
        for _ in outputs:  # enough rounds for the longest chain of connections
            loop.read(outputs)
            loop.drive(segments, 0)
            if not (changed := loop.changed(wiring.inputs)):
                break
            loop.write(changed)
        for instance in self._instances:
            instance.exit_initialisation(wiring.grid)

    def _restart(self) -> None:
        for snapshot in self._snapshots.values():
            for instance, state in zip(self._instances, snapshot.states, strict=True):
                instance.release(state)
        self._snapshots.clear()
        if self._shortcuts.restart is Restart.RESET:
            for instance in self._instances:
                instance.reset()
        else:
            for instance in self._instances:
                instance.free()
                instance.instantiate()
            self._loop = self._new_loop()

    def _touched_transfers(self, also: set[int] | None = None) -> list[list[Transfer]]:
        """The parameters and the inputs that a start has to write."""
        slots = self._touched | (also or set())
        return [
            [t for t in transfers if not slots.isdisjoint(range(t.slot, t.slot + t.size))]
            for transfers in (self.wiring.parameters, self.wiring.inputs)
        ]

    def _write_strings(self, *, inputs: bool) -> None:
        for variable, text in self.wiring.strings:
            if (variable.causality == "input") == inputs:
                self._instances[variable.member].set("String", [variable.reference], [text])

    def _new_loop(self) -> Loop:
        kind = CompiledLoop if self._shortcuts.compiled else Loop
        return kind(self.wiring, self._instances, self._progress)


def _load(member: Member, shortcuts: Shortcuts) -> Instance:
    if member.model_exchange:
        from bridge.stepping.exchange import ModelExchange

        return ModelExchange(member.name, member.fmu, compiled=shortcuts.compiled)
    return CoSimulation(member.name, member.fmu)

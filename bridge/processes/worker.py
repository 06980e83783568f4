"""The worker process, in which FMU code runs and may crash, hang or leak."""

import functools
import mmap
import pickle
import time
import traceback
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from fmpy.fmi1 import FMICallException

from bridge.arrays import Ends, Floats, Ints
from bridge.errors import CallFailed, Failure
from bridge.processes import system
from bridge.processes.child import Connection, receive
from bridge.processes.shortage import shortage
from bridge.processes.work_folder import DiskUse
from bridge.scenario.intervention import Intervention
from bridge.scenario.run import Run, repeat_last_row
from bridge.stepping.fmi.callbacks import call_failed
from bridge.stepping.runner import Restart, Runner, Shortcuts

ROW, RUN, SINCE = range(3)
"""A worker's progress: the row, the run's place in its chunk, and when that run began."""

_GROWTH_ALLOWED = 4 * 2**20
"""Or a tenth of a large worker's memory."""


class Monitor(Protocol):
    """Judges runs inside the worker, so that only its findings travel back."""

    def settled(self, signals: Floats, actual: Floats, row: int) -> bool:
        """Whether the rows up to `row` of one run make the rest needless."""

    def judge(self, signals: Floats, actual: Floats, ends: Ends | None) -> list[Any]:
        """One finding for each whole run in `signals`, of shape (runs, signals, rows).

        `ends` is None where all of them reached the last row.
        """


class Request(NamedTuple):
    """What to do with a batch. The large parts are files, which each worker reads once."""

    wiring: Path
    shortcuts: Shortcuts
    actual: Path | None = None
    monitor: Path | None = None
    pauses: tuple[int, ...] = ()


class Reply(NamedTuple):
    """What came of one chunk of a batch."""

    results: list[Any]
    """Each `Run`, or the monitor's findings, until one failed or the worker had grown."""
    failure: Failure | None
    steps: int
    seconds: float
    needs_replacing: bool


def serve(connection: Connection, shared: mmap.mmap) -> None:
    """Take the root of a work folder, then run chunks of one wiring until None comes."""
    worker, request = _Worker(np.frombuffer(shared, dtype=np.int64), receive(connection)), None
    while message := receive(connection):
        new_request, batch = message
        request = new_request or request
        assert request
        try:
            reply = pickle.dumps(worker.work(request, batch), pickle.HIGHEST_PROTOCOL)
        except Exception as error:
            system.end_if_crashed(error)
            reply = pickle.dumps(shortage(error) or _our_fault())
        if not request.monitor:
            system.flush_c_streams()  # what the FMU printed belongs in its log
        connection.send_bytes(reply)
    worker.close()


def _our_fault() -> RuntimeError:
    return RuntimeError(f"A worker met an error that is not the FMU's:\n{traceback.format_exc()}")


class _Worker:
    """Keeps the FMUs and the array of signals from one chunk to the next."""

    def __init__(self, progress: Ints, folder: Path) -> None:
        self._progress = progress
        self._folder = folder
        self._disk: DiskUse | None = None
        self._runner: Runner | None = None
        self._signals = np.empty((0, 0, 0))
        self._memory_allowed = 0

    def work(self, request: Request, batch: list[Intervention]) -> Reply:
        wiring, actual, monitor = map(_load, (request.wiring, request.actual, request.monitor))
        if len(batch) > len(self._signals):
            self._signals = np.empty((len(batch), len(wiring.records), wiring.grid.rows))
            self._memory_allowed = 0
        if not self._disk and request.shortcuts.restart is not Restart.PROCESS:
            self._disk = DiskUse(self._folder)
        settled = monitor.settled if monitor else None
        progress, failure, began = self._progress, None, time.perf_counter()
        wrote_too_much = False
        last_rows: list[int] = []
        try:
            for intervention, signals in zip(batch, self._signals, strict=False):
                progress[:] = (-1, len(last_rows), time.monotonic_ns())
                signals[:1] = np.nan  # so that a failure shows which row was the last
                self._runner = self._runner or Runner(wiring, request.shortcuts, progress)
                last_row = self._runner.run(intervention, signals, actual, request.pauses, settled)
                last_rows.append(last_row)
                if wrote_too_much := bool(self._disk and self._disk.has_grown()):
                    break
        except (CallFailed, FMICallException) as error:
            failure = _failure(error, self._signals[len(last_rows)], int(progress[ROW]))
        progress[SINCE] = 0
        results = _report(self._signals[: len(last_rows)], last_rows, actual, monitor)
        steps = 0
        if self._runner:
            steps, self._runner.steps = self._runner.steps, 0
        needs_replacing = self._has_grown() or wrote_too_much or failure is not None
        return Reply(results, failure, steps, time.perf_counter() - began, needs_replacing)

    def close(self) -> None:
        """Let the FMUs close their files and stop their tools."""
        if self._runner:
            self._runner.close()

    def _has_grown(self) -> bool:
        memory = system.peak_memory()
        self._memory_allowed = self._memory_allowed or memory + max(_GROWTH_ALLOWED, memory // 10)
        return memory > self._memory_allowed


def _report(
    signals: Floats, last_rows: list[int], actual: Floats, monitor: Monitor | None
) -> list[Any]:
    """The whole runs, or the monitor's findings on them."""
    early = [place for place, row in enumerate(last_rows) if row < signals.shape[2] - 1]
    for place in early:
        repeat_last_row(signals[place], last_rows[place])
    if not (monitor and last_rows):
        return list(map(Run, signals, last_rows))
    ends = Ends(np.array(last_rows), np.zeros(len(last_rows), dtype=bool)) if early else None
    return monitor.judge(signals, actual, ends)


def _failure(error: CallFailed | FMICallException, signals: Floats, row: int) -> Failure:
    if isinstance(error, FMICallException):
        error = call_failed(error.function, error.status)
    if row >= 0 and np.isnan(signals[:1, row]).any():  # it failed as this row was read
        row -= 1
    repeat_last_row(signals, row)
    return Failure(error.fault, str(error), row, signals=signals)


@functools.cache
def _load(path: Path | None) -> Any:
    return pickle.loads(path.read_bytes()) if path else None

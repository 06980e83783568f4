"""The worker process, in which FMU code runs and may crash, hang or leak."""

import ctypes
import functools
import mmap
import pickle
import resource
import sys
import time
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from fmpy.fmi1 import FMICallException

from bridge.arrays import Floats, Ints
from bridge.errors import CallFailed, Failure
from bridge.scenario.intervention import Intervention
from bridge.stepping.instance import call_failed
from bridge.stepping.runner import Runner, Shortcuts

ROW, RUN, SINCE = range(3)
"""The fields of a worker's pulse: the row, the run's place in its batch, and when it began."""

PULSE_BYTES = 3 * 8

_GROWTH_ALLOWED = 4 * 2**20
"""Or a tenth of a large worker's memory."""


class Monitor(Protocol):
    """Judges runs inside the worker, so that only its findings travel back."""

    def settled(self, signals: Floats, actual: Floats, row: int) -> bool:
        """Whether the rows up to `row` of one run make the rest needless."""

    def judge(self, signals: Floats, actual: Floats) -> list[Any]:
        """One finding for each run in `signals`, of shape (runs, signals, rows)."""


class Order(NamedTuple):
    """What to do with a batch. The large parts are files, which each worker reads once."""

    wiring: Path
    shortcuts: Shortcuts
    actual: Path | None = None
    monitor: Path | None = None
    pauses: tuple[int, ...] = ()


class Reply(NamedTuple):
    results: list[Any]
    """For the runs up to the first failure: their signals, or the monitor's findings."""
    failure: Failure | None
    steps: int
    seconds: float
    spent: bool
    """The worker must be replaced."""


def open_pulse(descriptor: int) -> Ints:
    """The numbers that a worker and its pool share in memory."""
    return np.frombuffer(mmap.mmap(descriptor, PULSE_BYTES), dtype=np.int64)


def serve(connection: Connection, pulse: Ints) -> None:
    """Answer orders until the connection closes. All of them are for one wiring."""
    worker, order = _Worker(pulse), None
    while True:
        try:
            new_order, batch = pickle.loads(connection.recv_bytes())
        except EOFError:
            return
        order = new_order or order
        assert order
        try:
            reply: Reply | str = worker.work(order, batch)
        except Exception:
            reply = traceback.format_exc()
        if not order.monitor:
            ctypes.CDLL(None).fflush(None)  # what the FMU printed belongs in its log
        connection.send_bytes(pickle.dumps(reply, pickle.HIGHEST_PROTOCOL))


class _Worker:
    def __init__(self, pulse: Ints) -> None:
        self._pulse = pulse
        self._runner: Runner | None = None
        self._signals = np.empty((0, 0, 0))
        self._memory_allowed = 0

    def work(self, order: Order, batch: list[Intervention]) -> Reply:
        wiring, actual, monitor = map(_load, (order.wiring, order.actual, order.monitor))
        if len(batch) > len(self._signals):
            self._signals = np.empty((len(batch), len(wiring.records), wiring.grid.rows))
            self._memory_allowed = 0
        settled = monitor.settled if monitor else None
        pulse, done, failure, began = self._pulse, 0, None, time.monotonic()
        try:
            for done, intervention in enumerate(batch):
                pulse[:] = (-1, done, time.monotonic_ns())
                self._runner = self._runner or Runner(wiring, order.shortcuts, pulse)
                self._runner.run(intervention, self._signals[done], actual, order.pauses, settled)
            done = len(batch)
        except (CallFailed, FMICallException) as error:
            if isinstance(error, FMICallException):
                error = call_failed(error.function, error.status)
            failure = Failure(error.fault, str(error), int(pulse[ROW]))
        pulse[SINCE] = 0
        signals = self._signals[:done]
        results = monitor.judge(signals, actual) if monitor and done else list(signals)
        steps = 0
        if self._runner:
            steps, self._runner.steps = self._runner.steps, 0
        spent = self._has_grown() or failure is not None
        return Reply(results, failure, steps, time.monotonic() - began, spent)

    def _has_grown(self) -> bool:
        unit = 1 if sys.platform == "darwin" else 1024
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
        self._memory_allowed = self._memory_allowed or memory + max(_GROWTH_ALLOWED, memory // 10)
        return memory > self._memory_allowed


@functools.cache
def _load(path: Path | None) -> Any:
    return pickle.loads(path.read_bytes()) if path else None

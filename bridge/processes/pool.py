"""Replaceable worker processes: whatever an FMU does, it costs one run."""

import math
import os
import pickle
import select
import signal
import socket
import tempfile
import time
from collections import deque
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from bridge.errors import Failure, Fault
from bridge.processes.forkserver import ForkServer
from bridge.processes.worker import PULSE_BYTES, ROW, RUN, Order, Reply, open_pulse
from bridge.scenario.intervention import Intervention
from bridge.stepping.runner import Restart

_LOADING_SECONDS = 60.0
_LOG_BYTES = 4000


class OutOfTime(Exception):
    """The deadline passed before a batch was done."""


class Patience(NamedTuple):
    seconds: float
    per_step: bool = False
    """The time starts anew with each step, for a run whose length is not known yet."""
    deadline: float = math.inf
    """On the clock of time.monotonic."""


class _Worker:
    """The pool's end of one worker process."""

    def __init__(self, server: ForkServer, folder: Path, order: Order, modules: list[str]) -> None:
        self.purpose = (order.wiring, order.shortcuts)
        self.order: Order | None = None
        """The latest that it was sent, which stands until another comes."""
        self.share: list[int] = []
        """The places in the batch that it is working on."""
        self.used = False
        self._seen = (0, 0, 0)
        self._seen_at = 0.0
        self._server = server
        logged = order.shortcuts.restart is Restart.PROCESS and not order.monitor
        self._log = tempfile.TemporaryFile(dir=folder) if logged else Path(os.devnull).open("r+b")  # noqa: SIM115
        ours, theirs = socket.socketpair()
        with ours, theirs, tempfile.TemporaryFile(dir=folder) as shared:
            shared.truncate(PULSE_BYTES)
            self.pulse = open_pulse(shared.fileno())
            self._id = server.fork(theirs.fileno(), shared.fileno(), self._log.fileno(), modules)
            self.connection = Connection(ours.detach())

    def overdue(self, patience: Patience) -> bool:
        row, _, since = pulse = tuple(self.pulse.tolist())
        now = time.monotonic()
        if pulse != self._seen:
            self._seen, self._seen_at = pulse, now
        if not since:
            return False
        if row < 0 and not self.used and not pulse[RUN]:
            return bool(now - since / 1e9 > max(patience.seconds, _LOADING_SECONDS))
        return bool(now - (self._seen_at if patience.per_step else since / 1e9) > patience.seconds)

    def log(self) -> str:
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - _LOG_BYTES))
        return self._log.read().decode(errors="replace").strip()

    def end(self) -> int:
        self.connection.close()
        self._log.close()
        return self._server.end(self._id)


class Pool:
    """Spreads batches over at most `size` workers, and replaces those that fail or grow."""

    def __init__(self, server: ForkServer, folder: Path, size: int) -> None:
        self.size = size
        self.steps = 0
        """How many steps all runs have taken."""
        self.seconds = 0.0
        """How long the latest share of a batch took in its worker."""
        self.log = ""
        """What the FMU logged in the latest whole run on a fresh instance."""
        self._server = server
        self._folder = folder
        self._modules: list[str] = []
        self._workers: list[_Worker] = []

    def ship(self, thing: object) -> Path:
        """Put `thing` where workers can read it."""
        if type(thing).__module__ not in self._modules:
            self._modules.append(type(thing).__module__)
        with tempfile.NamedTemporaryFile(dir=self._folder, delete=False) as file:
            pickle.dump(thing, file, pickle.HIGHEST_PROTOCOL)
        return Path(file.name)

    def map(
        self,
        order: Order,
        batch: Sequence[Intervention],
        patience: Patience,
        share: int,
        *,
        retry: bool = True,
    ) -> list[Any]:
        """A result or a Failure for each intervention. A worker takes `share` at a time.

        With `retry`, a run that crashes, hangs or fails to start in a used process gets a second
        chance in a new one, since the earlier runs may be to blame.
        """
        if order.shortcuts.restart is Restart.PROCESS:
            share = 1
        job = _Job(batch, share, retry)
        try:
            while job.waiting or any(worker.share for worker in self._workers):
                if time.monotonic() > patience.deadline:
                    raise OutOfTime
                self._hand_out(order, job)
                self._collect(job, patience)
        except BaseException:
            self.dismiss()
            raise
        return job.results

    def dismiss(self) -> None:
        """End all workers. The next batch starts new ones."""
        while self._workers:
            self._workers.pop().end()

    def _hand_out(self, order: Order, job: "_Job") -> None:
        while job.waiting and sum(bool(worker.share) for worker in self._workers) < self.size:
            share = job.waiting.popleft()
            idle = (
                worker
                for worker in self._workers
                if not worker.share and worker.purpose == (order.wiring, order.shortcuts)
            )
            worker = None if share[0] in job.retried else next(idle, None)
            if worker is None:
                worker = _Worker(self._server, self._folder, order, self._modules)
                self._workers.append(worker)
            worker.share = share
            runs = [[*map(tuple, job.batch[place])] for place in share]  # plain ones pickle faster
            message, worker.order = (None if order == worker.order else order, runs), order
            try:
                worker.connection.send_bytes(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
            except OSError:  # it died while idle
                job.waiting.appendleft(share)
                self._end(worker)

    def _collect(self, job: "_Job", patience: Patience) -> None:
        busy = {worker.connection.fileno(): worker for worker in self._workers if worker.share}
        poll = select.poll()
        for descriptor in busy:
            poll.register(descriptor, select.POLLIN)
        ready = dict(poll.poll(min(100, 250 * patience.seconds)))
        for descriptor, worker in busy.items():
            if descriptor in ready:
                try:
                    reply = pickle.loads(worker.connection.recv_bytes())
                except (EOFError, OSError):
                    self._lose(worker, job, Fault.CRASH, "")
                else:
                    self._accept(worker, job, reply)
            elif worker.overdue(patience):
                unit = "step" if patience.per_step else "run"
                detail = f"the {unit} did not finish within {patience.seconds:g} s"
                self._lose(worker, job, Fault.TIMEOUT, detail)

    def _accept(self, worker: _Worker, job: "_Job", reply: Reply | str) -> None:
        if isinstance(reply, str):
            raise RuntimeError(f"A worker met an error that is not the FMU's:\n{reply}")
        share, worker.share = worker.share, []
        self.steps += reply.steps
        self.seconds = reply.seconds
        for place, result in zip(share, reply.results, strict=False):
            job.results[place] = result
        done = len(reply.results)
        fresh = worker.purpose[1].restart is Restart.PROCESS
        if reply.failure:
            failure = reply.failure._replace(log=worker.log())
            job.fail(share[done], failure, doubtful=failure.row < 0 and (worker.used or done > 0))
            job.queue(share[done + 1 :])
        elif fresh:
            self.log = worker.log()
        worker.used = True
        if reply.spent or fresh or (share[0] in job.retried and len(self._workers) > self.size):
            self._end(worker)

    def _lose(self, worker: _Worker, job: "_Job", fault: Fault, detail: str) -> None:
        row, run = int(worker.pulse[ROW]), min(int(worker.pulse[RUN]), len(worker.share) - 1)
        log, code = worker.log(), self._end(worker)
        if fault is Fault.CRASH and code < 0:
            detail = f"the FMU crashed ({signal.strsignal(-code)})"
        elif fault is Fault.CRASH:
            detail = f"the FMU ended its process with exit code {code}"
        job.fail(worker.share[run], Failure(fault, detail, row, log), worker.used or run > 0)
        job.queue(worker.share[:run])
        job.queue(worker.share[run + 1 :])

    def _end(self, worker: _Worker) -> int:
        self._workers.remove(worker)
        return worker.end()


class _Job:
    """The state of one batch."""

    def __init__(self, batch: Sequence[Intervention], share: int, retry: bool) -> None:
        self.batch = batch
        self.results: list[Any] = [None] * len(batch)
        self.retried: set[int] = set()
        self._retry = retry
        count = math.ceil(len(batch) / share)  # dealt like cards, since neighbours cost alike
        self.waiting = deque(list(range(first, len(batch), count)) for first in range(count))

    def queue(self, places: list[int]) -> None:
        if places:
            self.waiting.append(places)

    def fail(self, place: int, failure: Failure, doubtful: bool) -> None:
        if doubtful and self._retry:
            self.retried.add(place)
            self.queue([place])
        else:
            self.results[place] = failure

"""Everything that the counterfactual runs have shown so far.

A run is repeated only where more is needed of it than was kept the first time.
"""

import hashlib
import marshal
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bridge.arrays import Floats
from bridge.errors import Fault
from bridge.processes.worker import Monitor
from bridge.scenario.intervention import Intervention
from bridge.scenario.run import Run
from bridge.simulator import Simulator
from causality.counterfactuals.hangs import Hangs
from causality.counterfactuals.monitor import FAILED, EffectMonitor, Finding, MarginMonitor, Need
from causality.counterfactuals.slices import (
    Slice,
    Slices,
    forced,
    held,
    holding,
    slice_of,
    variables,
)
from causality.counterfactuals.space import Space
from causality.effect import Effect

_MARGINS_KEPT = 4096


class Evidence:
    """Runs interventions, and remembers their findings and the witnesses among them."""

    def __init__(
        self,
        simulator: Simulator,
        effect: Effect,
        space: Space,
        on_batch: Callable[[], None],
        *,
        avoid_hangs: bool = False,
    ) -> None:
        self.witnesses: dict[Slices, Intervention] = {}
        """For each set of slices, the witness with the least contingency, then change."""
        self.failures: Counter[str] = Counter()
        self.influential: set[str] = set()
        """The variables that changed a signal of the effect, or made a run fail."""
        self.best: dict[Slice | str, tuple[float, Intervention]] = {}
        """What came nearest to removing the effect by forcing only this slice, or this variable."""
        self._simulator = simulator
        self._space = space
        self._on_batch = on_batch
        self._hangs, self._avoid_hangs = Hangs(space), avoid_hangs
        self._findings: dict[bytes, Finding] = {}
        self._met: dict[bytes, Need] = {}
        holdable = tuple(
            (simulator.names.index(name), domain.lag, [part.start for part in domain.slices])
            for name, domain in space.domains.items()
            if domain.holdable
        )
        self._monitors = {need: EffectMonitor(effect, holdable, need) for need in Need}
        self._margin_monitor = MarginMonitor(self._monitors[Need.SIGNALS])
        self._margins: dict[bytes, Floats] = {}
        ((self.actual, margins),) = self._margin_monitor.judge(
            simulator.actual[None], simulator.actual
        )
        self._failed = np.full_like(margins, np.inf)
        self._record(_key(()), (), self.actual, Need.SIGNALS)
        rows = sorted({space.decided, effect.horizon} - {simulator.grid.steps})
        self._pauses = dict.fromkeys(Need, tuple(rows))
        self._pauses[Need.SIGNALS] = tuple(row for row in rows if row >= effect.horizon)

    def run(self, batch: Sequence[Intervention], need: Need = Need.ROBUSTNESS) -> list[Finding]:
        """The finding for each intervention. In it, `removed` means that it is a witness."""
        keys = [_key(each) for each in batch]
        new = {k: each for k, each in zip(keys, batch, strict=True) if self._met.get(k, -1) < need}
        for key, finding in self._judge(new, self._monitors[need], need).items():
            self._record(key, new[key], finding, need)
        self._on_batch()
        return [self._findings[key] for key in keys]

    def margins(self, batch: Sequence[Intervention]) -> Floats:
        """The effect's margins, a row for each intervention. Infinite for a run that failed."""
        keys = [_key(each) for each in batch]
        if len(self._margins) > _MARGINS_KEPT:
            self._margins.clear()
        self._margins |= {key: self._failed for key in keys if self._findings.get(key) is FAILED}
        new = {key: each for key, each in zip(keys, batch, strict=True) if key not in self._margins}
        for key, report in self._judge(new, self._margin_monitor, Need.SIGNALS).items():
            finding, margins = (report, self._failed) if report is FAILED else report
            self._record(key, new[key], finding, Need.SIGNALS)
            self._margins[key] = self._failed if self._findings[key] is FAILED else margins
        self._on_batch()
        return np.array([self._margins[key] for key in keys])

    @property
    def count(self) -> int:
        """How many interventions have been simulated."""
        return len(self._findings)

    def witness_among(
        self, batch: Sequence[Intervention], need: Need = Need.ROBUSTNESS
    ) -> Intervention | None:
        """The smallest of those that are witnesses."""
        return self.smallest_witness(batch, self.run(batch, need))

    def smallest_witness(
        self, batch: Sequence[Intervention], findings: Sequence[Finding]
    ) -> Intervention | None:
        """The same, of a batch whose findings are at hand."""
        found = zip(batch, findings, strict=True)
        return self._smallest(each for each, f in found if f.removed and forced(each))

    def witness_within(self, slices: Slices, *, strictly: bool = False) -> Intervention | None:
        """The smallest known witness that forces nothing outside `slices`."""
        return self._smallest(
            witness
            for cause, witness in self.witnesses.items()
            if cause <= slices and not (strictly and cause == slices)
        )

    def deviating(self, intervention: Intervention, finding: Finding) -> list[Slice]:
        """The free slices that departed from the actual run: those worth holding."""
        if not finding.deviating:
            return []
        taken = {each[:3] for each in intervention}
        return [
            part
            for bit, part in enumerate(self._space.holdable)
            if finding.deviating >> bit & 1 and part not in taken
        ]

    def _judge(
        self, new: Mapping[bytes, Intervention], monitor: Monitor, need: Need
    ) -> dict[bytes, Any]:
        """The monitor's report on each, or FAILED."""
        reports = dict.fromkeys(new, FAILED)
        keys = [key for key, each in new.items() if not self._hangs.expects(each)]
        if len(keys) < len(new):
            self.failures["avoided"] += len(new) - len(keys)
        found = self._simulator.judge([new[key] for key in keys], monitor, self._pauses[need])
        for key, report in zip(keys, found, strict=True):
            if isinstance(report, Run) and report.failure:
                self.failures[report.failure.fault.value] += 1
                if report.failure.fault is Fault.TIMEOUT and self._avoid_hangs:
                    self._hangs.note_hang(new[key])
            else:
                reports[key] = report
        self._hangs.note_ends(new[key] for key in keys if reports[key] is not FAILED)
        return reports

    def _record(self, key: bytes, intervention: Intervention, finding: Finding, need: Need) -> None:
        if finding == FAILED and finding is not FAILED:  # a worker's copy: the run was not finite
            self.failures["nan"] += 1
            finding = FAILED
        if finding.removed and (cause := forced(intervention)):
            if self._contingency_alone_fails(intervention):
                finding = FAILED
            else:
                known = self.witnesses.get(cause, intervention)
                self.witnesses[cause] = min(known, intervention, key=self._size)
        self._findings[key] = finding
        whole = finding.removed or finding is FAILED
        if need is Need.VERDICT and not finding.influenced:
            need = Need.ROBUSTNESS
        self._met[key] = Need.SIGNALS if whole or (need and finding.influenced) else need
        if finding.influenced or finding is FAILED:
            self._note_influence(intervention, finding.robustness if need else None)

    def _contingency_alone_fails(self, intervention: Intervention) -> bool:
        """Holding must not be what removes the effect."""
        (alone,) = self.run([holding((), held(intervention))], Need.VERDICT)
        return alone.removed or alone is FAILED

    def _note_influence(self, intervention: Intervention, robustness: float | None) -> None:
        names = {each.variable for each in intervention if each.values is not None}
        if names.isdisjoint(self.influential):  # else the others may be mere bystanders
            self.influential |= names
        if (
            len(names) != 1
            or robustness is None
            or any(each.values is None for each in intervention)
        ):
            return
        keys: list[Slice | str] = [*names]
        if len(intervention) == 1:
            keys.append(slice_of(intervention[0]))
        for key in keys:
            if robustness < self.best.get(key, self.actual)[0]:
                self.best[key] = (robustness, intervention)

    def _smallest(self, witnesses: Iterable[Intervention]) -> Intervention | None:
        return min(witnesses, key=self._size, default=None)

    def _size(self, witness: Intervention) -> tuple[object, ...]:
        cause, contingency = forced(witness), held(witness)
        return (
            len(variables(cause)),
            len(cause),
            len(variables(contingency)),
            len(contingency),
            sorted(map(self._space.distance, cause), reverse=True),
            self._space.change(witness),
        )


def _key(intervention: Intervention) -> bytes:
    text = marshal.dumps([*map(tuple, intervention)], 2)  # version 2 does not depend on identity
    return hashlib.blake2b(text, digest_size=16).digest()

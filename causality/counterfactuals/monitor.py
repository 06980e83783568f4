"""What a worker reports of each counterfactual run, in place of its signals."""

import enum
from typing import NamedTuple

import attrs
import numpy as np

from bridge.arrays import Ends, Floats
from causality.effect import Effect


class Need(enum.IntEnum):
    """What is wanted of a run. A run that cannot give more of it stops early."""

    VERDICT = 0
    """It stops where the failure was, if that is certain again. Its robustness means nothing."""
    ROBUSTNESS = 1
    """It stops there only if the effect's signals are still those of the actual run."""
    SIGNALS = 2
    """It stops only past the last row that the effect reads."""


class Finding(NamedTuple):
    robustness: float
    """How strongly the effect holds. Infinite for a run that failed."""
    removed: bool
    """The run is whole and finite, and the effect does not hold."""
    influenced: bool
    """A signal of the effect differs from the actual run."""
    deviating: int
    """A bit for each holdable slice that differs from the actual run."""


FAILED = Finding(np.inf, removed=False, influenced=False, deviating=0)


@attrs.frozen(eq=False)
class EffectMonitor:
    """The effect's signals come first among the recorded ones."""

    effect: Effect
    holdable: tuple[tuple[int, int, list[int]], ...]
    """For each holdable suspect: its signal, its lag, and the first step of each slice."""
    need: Need

    def settled(self, signals: Floats, actual: Floats, row: int) -> bool:
        count = len(self.effect.names)
        if signals[:count, : row + 1].tobytes() == actual[:count, : row + 1].tobytes():
            return True
        enough = self.need is Need.VERDICT or row >= self.effect.horizon
        return enough and bool(self.effect.holds_by(signals[None, :count], row)[0])

    def judge(self, signals: Floats, actual: Floats, ends: Ends | None = None) -> list[Finding]:
        count, steps = len(self.effect.names), actual.shape[1] - 1
        own = signals[:, :count]
        differs = signals != actual
        deviating = [0] * len(signals)
        if self.holdable:
            flags = [
                np.logical_or.reduceat(differs[:, signal, lag : lag + steps], starts, axis=1)
                for signal, lag, starts in self.holdable
            ]
            packed = np.packbits(np.concatenate(flags, axis=1), axis=1, bitorder="little")
            deviating = [int.from_bytes(bits.tobytes(), "little") for bits in packed]
        robustness = self.effect.robustness(own)
        removed = robustness <= 0  # above 0 the effect holds; the rest is for the truth to say
        if removed.any():
            removed[removed] = ~self.effect.holds(own[removed])
        findings = map(
            Finding,
            robustness.tolist(),
            removed.tolist(),
            differs[:, :count].any(axis=(1, 2)).tolist(),
            deviating,
        )
        defined = self.effect.defined(own).tolist()
        return [finding if ok else FAILED for finding, ok in zip(findings, defined, strict=True)]


@attrs.frozen(eq=False)
class MarginMonitor:
    """Reports each run's margins beside its finding."""

    monitor: EffectMonitor

    def settled(self, signals: Floats, actual: Floats, row: int) -> bool:
        return self.monitor.settled(signals, actual, row)

    def judge(
        self, signals: Floats, actual: Floats, ends: Ends | None = None
    ) -> list[tuple[Finding, Floats]]:
        effect = self.monitor.effect
        margins = effect.margins(signals[:, : len(effect.names)])
        return list(zip(self.monitor.judge(signals, actual, ends), margins, strict=True))

"""What a worker reports of each counterfactual run, in place of its signals."""

from typing import NamedTuple

import attrs
import numpy as np

from bridge.arrays import Floats
from causality.effect import Effect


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

    def settled(self, signals: Floats, row: int) -> bool:
        return bool(self.effect.holds_by(signals[None, : len(self.effect.names)], row)[0])

    def judge(self, signals: Floats, actual: Floats) -> list[Finding]:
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
        findings = map(
            Finding,
            self.effect.robustness(own).tolist(),
            (~self.effect.holds(own)).tolist(),
            differs[:, :count].any(axis=(1, 2)).tolist(),
            deviating,
        )
        defined = self.effect.defined(own).tolist()
        return [finding if ok else FAILED for finding, ok in zip(findings, defined, strict=True)]

"""What a worker reports of each counterfactual run, in place of its signals."""

import enum
from typing import NamedTuple

import attrs
import numpy as np

from bridge.arrays import Bools, Ends, Floats, Ints
from causality.effect import Effect

_STRETCHES = 512
"""Margins are kept for this many stretches, so that a long run costs no more than a short one."""
_JUMPS = 32
"""Stretches also end at this many of the largest jumps, as between two of the formula's parts."""
_NOISE_FACTOR = 10
"""Noise is measured on a few runs only, so others may have this many times as much."""


class Need(enum.IntEnum):
    """What is wanted of a run. A run that cannot give more of it stops early."""

    VERDICT = 0
    """It stops where the failure was, if that is certain again. Its robustness means nothing."""
    SIGNALS = 1
    """It stops only past the last row that the effect reads."""


class Finding(NamedTuple):
    """What one run showed."""

    robustness: float
    """How strongly the effect holds: its greatest margin. Infinite for a run that failed."""
    excess: float
    """The sum of the margins above zero, which tells runs of equal robustness apart."""
    removed: bool
    """The run is whole and finite, and the effect does not hold."""
    influenced: bool
    """A signal of the effect differs from the actual run."""
    deviating: int
    """A bit for each holdable slice that differs from the actual run."""


FAILED = Finding(np.inf, np.inf, removed=False, influenced=False, deviating=0)

Report = tuple[Finding, Floats] | None
"""A run's finding and margins. None where its signals do not decide the effect."""


def stretches(margins: Floats) -> Ints:
    """Where to cut the actual run's margins: evenly, and more finely where the effect holds."""
    violated = np.flatnonzero(margins > 0)
    return np.unique(
        np.r_[
            np.arange(0, len(margins), 1 + len(margins) // (2 * _STRETCHES) * 2),
            violated[:: 1 + 4 * len(violated) // _STRETCHES],
            1 + np.argsort(np.abs(np.diff(margins)), kind="stable")[-_JUMPS:],
        ]
    )


@attrs.frozen(eq=False)
class EffectMonitor:
    """Judges runs inside a worker. The effect's signals come first among the recorded ones."""

    effect: Effect
    holdable: tuple[tuple[int, Ints], ...]
    """For each holdable suspect: its signal, and the first row that shows each slice."""
    stretches: Ints
    noise: Floats
    """For each signal, by how much repeated runs differ."""
    need: Need

    def settled(self, signals: Floats, actual: Floats, row: int) -> bool:
        """A run that has changed nothing yet goes on, so that no influence is overlooked."""
        own = signals[None, : len(self.effect.names)]
        return bool(
            self._differs(own[..., : row + 1], actual[: own.shape[1], : row + 1]).any()
            and self.effect.holds_by(own, row)[0]
        )

    def judge(self, signals: Floats, actual: Floats, ends: Ends | None = None) -> list[Report]:
        own, differs = signals[:, : len(self.effect.names)], self._differs(signals, actual)
        margins = np.maximum.reduceat(self.effect.row_margins(own, ends), self.stretches, axis=1)
        robustness = margins.max(axis=1)
        removed = robustness <= 0  # above 0 the effect holds; the rest is for the truth to say
        if removed.any():
            removed &= ~self._may_hold(own, ends)
        findings = map(
            Finding,
            robustness.tolist(),
            np.maximum(margins, 0).sum(axis=1).tolist(),
            removed.tolist(),
            np.asarray(differs[:, : own.shape[1]].any(axis=(1, 2))).tolist(),
            self._deviating(differs),
        )
        reports = zip(findings, margins, self.effect.defined(own, ends).tolist(), strict=True)
        return [(finding, row) if defined else None for finding, row, defined in reports]

    def _differs(self, signals: Floats, actual: Floats) -> Bools:
        differs: Bools = signals != actual
        if self.noise.any():
            differs &= ~(
                np.abs(signals - actual) <= _NOISE_FACTOR * self.noise[: len(actual), None]
            )
        return differs

    def _may_hold(self, own: Floats, ends: Ends | None) -> Bools:
        """Whether the effect holds, or would with a signal moved either way by its noise."""
        holds = self.effect.holds(own, ends)
        for shift in np.diag(_NOISE_FACTOR * self.noise[: own.shape[1]])[:, :, None]:
            if shift.any():
                holds = holds | self.effect.holds(own + shift, ends)
                holds = holds | self.effect.holds(own - shift, ends)
        return holds

    def _deviating(self, differs: Bools) -> list[int]:
        if not self.holdable:
            return [0] * len(differs)
        flags = [
            np.logical_or.reduceat(differs[:, signal], rows, axis=1)
            for signal, rows in self.holdable
        ]
        packed = np.packbits(np.concatenate(flags, axis=1), axis=1, bitorder="little")
        return [int.from_bytes(bits.tobytes(), "little") for bits in packed]

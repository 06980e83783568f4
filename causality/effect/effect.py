"""The effect: a formula bound to the time grid of one analysis, ready to judge runs."""

import bisect
from collections.abc import Mapping

import numpy as np
from attrs import field, frozen

from bridge.arrays import Bools, Floats
from bridge.errors import InputError
from causality.effect import syntax
from causality.effect.mistakes import Mistake
from causality.effect.plan import Plan, Planner, Timeline, atoms
from causality.effect.semantics import Certainty, Robustness, Semantics, Truth
from causality.effect.windows import Truths

LARGEST_ROBUSTNESS = 1e30
"""Stands in for an infinite robustness, which an optimiser could not compute with."""

_STRETCHES = 256
"""The most margins for one condition: more than the 150 values that a descent fits to them."""


@frozen(eq=False)
class Effect:
    """The paper's effect. Methods take `values` of shape (runs, len(names), rows)."""

    formula: syntax.Formula
    requirement: bool
    names: tuple[str, ...]
    warnings: tuple[str, ...]
    horizon: int
    """The last row that the formula can depend on."""
    _plan: Plan = field(repr=False)
    _time: Floats = field(repr=False)
    references: Mapping[str, Floats] = field(repr=False)
    _has_arithmetic: bool = field(repr=False)

    @classmethod
    def bind(
        cls,
        formula: syntax.Formula,
        *,
        requirement: bool,
        time: Floats,
        references: Mapping[str, Floats] | None = None,
    ) -> "Effect":
        """The effect that a formula describes, or the violation of it if it is a requirement.

        `time` is the uniform grid. `references` has the reference trace of each signal in
        `tube_names(formula)`, sampled on that grid.
        """
        grid = Timeline(float(time[0]), float(time[-1]), len(time))
        planner = Planner(grid)
        try:
            plan = planner.effect(formula.root, requirement=requirement)
        except Mistake as mistake:
            raise mistake.shown_in(formula.text) from None
        last_rows = (atom.rows[-1] + atom.lookahead for atom in atoms(plan) if atom.reads_signals)
        tubes = syntax.tube_names(formula)
        return cls(
            formula=formula,
            requirement=requirement,
            names=syntax.signal_names(formula),
            warnings=tuple(dict.fromkeys(planner.warnings)),
            horizon=min(max(last_rows, default=0), grid.rows - 1),
            plan=plan,
            time=grid.as_written(time),
            references={n: _reference(n, references or {}, time) for n in tubes},
            has_arithmetic=any(isinstance(n, syntax.Arithmetic) for n in syntax.walk(formula.root)),
        )

    def holds(self, values: Floats) -> Bools:
        """Whether the effect holds in each run. It means something only where `defined`."""
        return self._per_run(Truth(self._signals(values), self._time, self.references), values)

    def robustness(self, values: Floats) -> Floats:
        """A finite margin: above 0 the effect holds, below 0 it does not, at 0 ask `holds`."""
        semantics = Robustness(self._signals(values), self._time, self.references)
        return self._per_run(semantics, values).clip(-LARGEST_ROBUSTNESS, LARGEST_ROBUSTNESS)

    def margins(self, values: Floats) -> Floats:
        """For each run, margins of which the robustness is the greatest.

        There is one for each way and stretch of time in which the effect can hold.
        """
        semantics = Robustness(self._signals(values), self._time, self.references)
        with np.errstate(all="ignore"):
            parts = [
                np.maximum.reduceat(part, range(0, rows, -(-rows // _STRETCHES)), axis=1)
                for part in semantics.margins(self._plan)
                if (rows := part.shape[1])
            ]
        margins = np.hstack([np.broadcast_to(p, (len(values), p.shape[1])) for p in parts])
        return margins.clip(-LARGEST_ROBUSTNESS, LARGEST_ROBUSTNESS)

    def defined(self, values: Floats) -> Bools:
        """Whether all signals are finite and the verdict does not rest on a NaN such as 0/0."""
        defined: Bools = np.asarray(np.isfinite(values).all(axis=(1, 2)))
        if self._has_arithmetic:
            defined &= self._certainty(values, len(self._time)) != 0
        return defined

    def holds_by(self, values: Floats, row: int) -> Bools:
        """Whether rows 0..row guarantee the effect. Later rows are not read and may be absent.

        Never early, but late where the guarantee rests on logic alone: always(x > 0 or x <= 0).
        """
        return self._certainty(values, row + 1) > 0

    def decided_at(self, values: Floats) -> int:
        """The first row by which one run, (names, rows), guarantees the effect; else the last."""
        rows = range(len(self._time) - 1)
        return bisect.bisect_left(rows, True, key=lambda row: self.holds_by(values[None], row)[0])

    @property
    def thresholds(self) -> Mapping[str, tuple[float, ...]]:
        """The constants that each bare signal is compared with."""
        found = syntax.thresholds(self.formula)
        return {t.name: values for t, values in found.items() if isinstance(t, syntax.Signal)}

    @property
    def tubes(self) -> Mapping[str, tuple[float, float]]:
        """(tau, epsilon) of the first tube around each signal that has one."""
        found: dict[str, tuple[float, float]] = {}
        for node in syntax.walk(self.formula.root):
            if isinstance(node, syntax.Leaves):
                found.setdefault(node.signal.name, (node.tau, node.epsilon))
        return found

    def _certainty(self, values: Floats, known_rows: int) -> Truths:
        signals = self._signals(values, min(known_rows - 1, self.horizon))
        return self._per_run(Certainty(signals, self._time, self.references, known_rows), values)

    def _signals(self, values: Floats, last_row: int | None = None) -> dict[str, Floats]:
        rows = 1 + (self.horizon if last_row is None else last_row)
        if values.ndim != 3 or values.shape[1] != len(self.names) or values.shape[2] < rows:
            shape = f"(runs, {len(self.names)}, at least {rows})"
            raise ValueError(f"Expected values of shape {shape}, but received {values.shape}.")
        return {name: values[:, column] for column, name in enumerate(self.names)}

    def _per_run(self, semantics: Semantics, values: Floats) -> Truths:
        with np.errstate(all="ignore"):
            truths = semantics.evaluate(self._plan)[:, 0]
        return truths if len(truths) == len(values) else truths.repeat(len(values))


def _reference(name: str, references: Mapping[str, Floats], time: Floats) -> Floats:
    if name not in references:
        raise InputError(
            f'leaves needs a reference trace of "{name}", and there is none. '
            "Give a reference trace that has this signal."
        )
    reference = np.array(references[name], dtype=np.float64)
    if reference.shape != time.shape:
        raise ValueError(f'Expected {len(time)} samples of "{name}", received {reference.shape}.')
    if not (finite := np.isfinite(reference)).all():
        raise InputError(
            f'The reference trace of "{name}" is not a finite number at time '
            f"{time[finite.argmin()]:.12g}. Give a reference that has values for the whole run."
        )
    return reference

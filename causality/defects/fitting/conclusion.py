"""From the trials that were chosen to the records of a result."""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from bridge.scenario.run import Run
from causality.defects.fitting.bench import Bench, Trial
from causality.defects.fitting.hypothesis import Change, Hypothesis
from causality.defects.fitting.initial import cannot_start_alike
from causality.defects.fitting.start_values import has_hidden_state, starts_late
from causality.findings.defect import Defect
from causality.findings.fit import Departure, Explanation, FittedSignal, Shape
from causality.findings.series import thinned
from causality.findings.slices import ForcedSlice

_BEGINNING = 0.05
"""The part of a run in which a state that cannot be set is taken to show."""
_SIGNALS_DRAWN = 8


def hidden_start(bench: Bench, hypothesis: Hypothesis) -> list[Change]:
    """The changes that may only stand in for an initial state that cannot be set.

    Such a state shows from the first moment, and either wears off or is the position of a switch.
    """
    problem, grid = bench.problem, bench.grid
    if not has_hidden_state(problem, bench.starts):
        return []
    later, unlike = starts_late(problem), cannot_start_alike(bench)
    beginning = _BEGINNING * grid.steps

    def stands_in(change: Change) -> bool:
        if not change.target.route:  # as the other start of an integrator would look
            alone = len(hypothesis.changes) == 1 and not (bench.starts or change.edges)
            return later and alone and change.shape is Shape.OFFSET
        switch = change.target.computed and not change.target.real
        return bool(later or hypothesis.initial or unlike) and (change.stop < grid.steps or switch)

    return [each for each in hypothesis.changes if each.start <= beginning and stands_in(each)]


@attrs.frozen
class Conclusion:
    """A trial, the changes of it that are a defect, and the run without those."""

    bench: Bench
    fitted: Trial
    changes: tuple[Change, ...]
    normal: Trial

    @classmethod
    def of(cls, bench: Bench, fitted: Trial) -> "Conclusion":
        hypothesis = fitted.hypothesis
        hidden = hidden_start(bench, hypothesis)
        changes = sorted(
            (each for each in hypothesis.changes if each not in hidden), key=lambda c: c.start
        )
        normal = bench.fresh(Hypothesis(hypothesis.initial, tuple(hidden))) if changes else fitted
        return cls(bench, fitted, tuple(changes), normal)

    @functools.cached_property
    def unshown(self) -> Run:
        """The fitted run as the simulator returns it, with what the model computed for a twin."""
        return self.bench.simulator.run([self.bench.intervention(self.fitted.hypothesis)])[0]

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(change.target.name for change in self.changes))

    def defect(self, rivals: Sequence["Conclusion"]) -> Defect:
        others: dict[frozenset[str], tuple[str, ...]] = {}
        for each in rivals:
            others.setdefault(frozenset(each.variables), each.variables)
        others.pop(frozenset(self.variables), None)
        return Defect(
            slices=tuple(self._slice(change) for change in self.changes),
            chain=self.variables,
            indistinguishable=tuple(others.values()),
            explanation=self.explanation(),
        )

    def explanation(self) -> Explanation:
        bench, hypothesis, problem = self.bench, self.fitted.hypothesis, self.bench.problem
        shows = removes = None
        if problem.stated_effect:
            shows = bool(problem.effect_holds(self.fitted.run))
            removes = problem.effect_holds(self.normal.run) is False
        starts = zip(bench.starts, hypothesis.initial, bench.start_courses[:, 0], strict=False)
        return Explanation(
            departures=tuple(self._departure(change) for change in self.changes),
            initial_state={start.name: value for start, value, own in starts if value != own},
            hidden_start=tuple(self._slice(c) for c in hypothesis.changes if c not in self.changes),
            misfit=float(f"{math.sqrt(self.fitted.misfit / bench.recording.count):.3g}"),
            shows_effect=shows,
            removes_effect=removes,
        )

    def signals(self) -> tuple[FittedSignal, ...]:
        bench, grid, recording = self.bench, self.bench.grid, self.bench.recording
        departs, left = bench.onsets(self.normal), bench.onsets(self.fitted)
        difference = np.nan_to_num(self.fitted.difference, posinf=0.0)
        noises = dict(zip(recording.names, recording.noises(difference), strict=True))
        channels = sorted(recording.channels, key=lambda each: departs.get(each.name, math.inf))
        signals = []
        for place, channel in enumerate(channels):
            name, row = channel.name, bench.index[channel.name]
            real = bench.problem.model.system.variables[name].kind == "real"
            signal = FittedSignal(
                signal=name,
                noise=float(f"{np.median(noises[name].size) * real:.3g}"),
                departs_at=grid.label(round(departs[name])) if name in departs else None,
                left_over=float(f"{np.abs(difference[channel.part]).max():.3g}"),
                left_over_at=grid.label(round(left[name])) if name in left else None,
            )
            if place < _SIGNALS_DRAWN:
                signal = attrs.evolve(
                    signal,
                    recorded=thinned(channel.time, channel.values),
                    model=thinned(grid.time, self.normal.run.signals[row]),
                    fitted=thinned(grid.time, self.fitted.run.signals[row]),
                )
            signals.append(signal)
        return tuple(signals)

    def _slice(self, change: Change) -> ForcedSlice:
        bench, target, steps = self.bench, change.target, change.steps
        # A sensor's normal is what it would have shown of the plant as fitted.
        without = self.normal if target.route else bench.trial(self.fitted.hypothesis.minus(change))
        normal = bench.normal(target.name, target.route, without)
        actual = bench.course(change, self.unshown if target.route else without.run)
        count = 1 if target.whole_run else len(steps)
        return ForcedSlice(
            variable=target.name,
            start=bench.grid.label(steps.start),
            end=bench.grid.label(steps.stop),
            time=tuple(map(bench.grid.label, steps[:count])),
            actual=tuple(actual[:count].tolist()),
            alternative=tuple(normal[steps.start :][:count].tolist()),
        )

    def _departure(self, change: Change) -> Departure:
        grid, part = self.bench.grid, self._slice(change)
        estimate = float(np.mean(change.values))
        if change.shape is Shape.DRIFT:
            estimate /= (change.stop - change.start) * grid.step
        elif change.shape in (Shape.CONSTANT, Shape.STUCK):
            estimate = float(np.clip(estimate, *change.target.bounds))
        return Departure(
            variable=part.variable,
            sensor=not change.target.route,
            shape=change.shape,
            start=part.start,
            end=part.end,
            estimate=estimate,
            normal=None if np.ptp(part.alternative) else part.alternative[0],
        )

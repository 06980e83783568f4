"""Which hypothesis to believe: the one with the fewest changes that matches the recording."""

import math

import numpy as np

from causality.defects.fitting.bench import Bench, Trial
from causality.defects.fitting.extension import Extension
from causality.defects.fitting.fitter import EQUAL
from causality.defects.fitting.hypothesis import Hypothesis
from causality.defects.fitting.initial import (
    cannot_start_alike,
    departs_at_once,
    fit_initial_state,
    matched_until,
)
from causality.defects.fitting.refine import descend
from causality.findings.fit import Shape

_PROGRESS = 0.3
"""A further change is sought only after one that explained this part of what was left. Of three
departures, the largest makes up a third at least."""


class Selection:
    """The search. `closest` is the best trial so far, for when it finds nothing or is stopped."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._rng = np.random.default_rng(bench.problem.analysis.search.seed)
        self.closest = self._healthy = bench.model
        self._extension: Extension | None = None

    def run(self) -> list[Trial]:
        """The trials that match, and that the recording cannot tell apart, the best first."""
        bench = self._bench
        if bench.matches(bench.model):
            return [bench.model]
        self._healthy, early = fit_initial_state(bench)
        self.closest = self._healthy
        if bench.matches(self._healthy):
            return [self._healthy]
        found: list[Trial] = []
        for base in self._bases(early):
            found += self._extend(base)
            if matching := self._matching(found):
                return matching
        if cannot_start_alike(bench):  # two changes could stand in for almost any initial state
            return []
        before = self._healthy
        for _ in range(1, bench.problem.analysis.search.max_variables):
            leaders, found = self._leaders(found, before), []
            for before in leaders:
                found += self._one_more(before)
                if matching := self._matching(found):
                    return matching
        return []

    def so_far(self) -> list[Trial]:
        """What `run` had found when it was stopped. It takes no further run."""
        bench = self._bench
        found = [
            self._rejudged(each) for each in (self._extension.so_far if self._extension else [])
        ]
        self.closest = min([self._rejudged(self.closest), *found], key=bench.score)
        return self._best_of([each for each in found if bench.matches(each)])

    def _bases(self, early: Trial) -> list[Trial]:
        """The model from its own and from the fitted initial state, the likelier first."""
        bench = self._bench
        if not early.hypothesis.initial:
            return [early]
        if departs_at_once(bench):
            return [early, bench.model]
        if matched_until(bench, early) > matched_until(bench, bench.model):
            return [bench.model, early]
        return [bench.model]

    def _leaders(self, found: list[Trial], before: Trial) -> list[Trial]:
        """Those worth a further change: the one that matches for the longest, and the best."""
        bench = self._bench
        trials = sorted(map(self._rejudged, found), key=bench.score)
        # Three shapes on computed variables can be patched together to fit a good deal.
        trials = [
            trial
            for trial in trials
            if len(changes := trial.hypothesis.changes) < 2
            or not any(change.target.computed for change in changes)
        ]
        misfit = self._rejudged(before).misfit
        if not trials or misfit - trials[0].misfit < _PROGRESS * (misfit - bench.recording.count):
            return []
        longest = max(trials, key=lambda trial: matched_until(bench, trial))
        return list(dict.fromkeys([longest, trials[0]]))

    def _one_more(self, leader: Trial) -> list[Trial]:
        """With a further change. The earlier ones stood in for that, so each is chosen again."""
        found = self._extend(leader)
        for _ in leader.hypothesis.changes if found else ():
            best = min(map(self._rejudged, found), key=self._bench.score).hypothesis
            found += self._extend(self._bench.rebased(best.minus(best.changes[0])))
        return found

    def _extend(self, base: Trial) -> list[Trial]:
        if math.isinf(base.misfit):
            return []
        self._extension = Extension(self._bench, self._rejudged(base), self._rng)
        found = self._extension.run()
        self.closest = min([self._rejudged(self.closest), *found], key=self._bench.score)
        return found

    def _matching(self, found: list[Trial]) -> list[Trial]:
        bench = self._bench
        return self._best_of([self._simplest(self._rejudged(t)) for t in found if bench.matches(t)])

    def _best_of(self, matching: list[Trial]) -> list[Trial]:
        bench, healthy = self._bench, self._rejudged(self._healthy)
        matching = [
            each
            for each in matching
            if not each.hypothesis.changes or bench.score(each) < healthy.misfit
        ]
        if not matching:
            return []
        fewest = min(len(each.hypothesis.changes) for each in matching)
        matching = [each for each in matching if len(each.hypothesis.changes) == fewest]
        matching.sort(key=self._rank)
        equals: dict[object, Trial] = {}
        for each in matching:
            if self._equal(each, matching[0]):
                equals.setdefault(frozenset(c.target for c in each.hypothesis.changes), each)
        return list(equals.values())

    def _simplest(self, trial: Trial) -> Trial:
        """Without the changes, and the initial state, that it matches as well without."""
        bench = self._bench
        for change in trial.hypothesis.changes:
            if len(trial.hypothesis.changes) > 1 or trial.hypothesis.initial:
                less = descend(bench, bench.rebased(trial.hypothesis.minus(change)), fine=True)
                if bench.matches(less):
                    return self._simplest(less)
        if trial.hypothesis.initial:
            own = bench.rebased(Hypothesis((), trial.hypothesis.changes))
            own = descend(bench, own, fine=True, edges=False)
            if self._rank(own) < self._rank(trial) and bench.matches(own):
                return own
        return trial

    def _rank(self, trial: Trial) -> float:
        numbers = len(trial.hypothesis.initial)
        return self._bench.score(trial) + numbers * math.log(self._bench.recording.count)

    def _equal(self, trial: Trial, best: Trial) -> bool:
        """A simple shape counts by its misfit alone. A free course also pays for its numbers."""
        if any(change.shape is Shape.COURSE for change in trial.hypothesis.changes):
            return self._bench.score(trial) <= self._bench.score(best) + EQUAL
        alike = np.abs(trial.difference - best.difference) <= self._bench.recording.allowed
        return trial.misfit <= best.misfit + EQUAL or bool(alike.all())

    def _rejudged(self, trial: Trial) -> Trial:
        return self._bench.judged(trial.hypothesis, trial.run)

"""Which hypothesis to believe: the one with the fewest changes that matches the recording."""

import math

import numpy as np

from causality.defects.fitting.bench import Bench, Trial
from causality.defects.fitting.extension import EQUAL, Extension
from causality.defects.fitting.hypothesis import Hypothesis
from causality.defects.fitting.initial import departs_at_once, fit_initial_state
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
        if not (onsets := bench.onsets(bench.model)):
            return [bench.model]
        self._healthy, early = fit_initial_state(bench)
        self.closest = self._healthy
        if bench.matches(self._healthy):
            return [self._healthy]
        bases = [bench.model]
        if early.hypothesis.initial and departs_at_once(bench):
            bases = [early, bench.model]
        elif early.hypothesis.initial and min(bench.onsets(early).values()) > min(onsets.values()):
            bases = [bench.model, early]
        found: list[Trial] = []
        for base in bases:
            found += self._extend(base)
            if matching := self._matching(found):
                return matching
        before = self._healthy
        for _ in range(1, bench.problem.analysis.search.max_variables):
            leader, before = (
                min(map(self._rejudged, found), key=bench.score, default=before),
                self._rejudged(before),
            )
            left = before.misfit - bench.recording.count
            if not leader.hypothesis.changes or before.misfit - leader.misfit < _PROGRESS * left:
                break
            changes = leader.hypothesis.changes
            if len(changes) > 1 and any(change.target.computed for change in changes):
                break  # three shapes on computed variables can be patched together to fit much
            found, before = self._extend(leader), leader
            # The earlier changes were chosen while they had to stand in for the new one as well.
            for _ in range(len(changes) if found else 0):
                best = min(map(self._rejudged, found), key=bench.score).hypothesis
                found += self._extend(bench.trial(best.minus(best.changes[0])))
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
                less = descend(bench, bench.trial(trial.hypothesis.minus(change)), fine=True)
                if bench.matches(less):
                    return self._simplest(less)
        if trial.hypothesis.initial:
            own = bench.trial(Hypothesis((), trial.hypothesis.changes))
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

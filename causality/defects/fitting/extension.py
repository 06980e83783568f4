"""Adding one change to a hypothesis: the best change of every target."""

import math

import attrs
import numpy as np

from causality.defects.fitting.bench import Bench, Trial
from causality.defects.fitting.fitter import EQUAL, Fitter
from causality.defects.fitting.hypothesis import Change, shapes
from causality.defects.fitting.refine import descend, move_edges, swarm_change
from causality.defects.fitting.screen import Screen
from causality.defects.fitting.targets import Target
from causality.findings.fit import Shape

_LEADS = (0.0, 0.005, 0.02, 0.05, 0.1, 0.2, 1.0)
_LENGTHS = (0.01, 0.03, 0.08, 0.2, 1.0)
"""How long before it shows a change is first tried, and for how long, in parts of the run."""
_FACTORS = (0.0, 0.25, 0.5, 0.7, 0.85, 0.95, 1.05, 1.2, 1.4, 2.0, 4.0)
_PURSUED, _CONTENDERS = 16, 3
"""How many targets are fitted from their first guess, and how many at least in full."""
_CLOSE = 0.03
"""A target that leaves no more than this part of what the leader explains is fitted in full."""


class Extension:
    """The search for one more change beside those of `base`, from cheap ways to dear ones."""

    def __init__(self, bench: Bench, base: Trial, rng: np.random.Generator) -> None:
        self._bench, self._base, self._rng = bench, base, rng
        self._fitter = Fitter(bench, base)
        self._onset = min(bench.onsets(base).values(), default=0.0)
        changed = {change.target: change.normal for change in base.hypothesis.changes}
        plant = bench.plant(base.hypothesis) if changed else base
        self._normals = {
            each: changed[each] if each in changed else bench.normal(each.name, each.route, plant)
            for each in bench.targets
        }
        self._best: dict[Target, Trial] = {}
        self._flat: set[Target] = set()
        """The targets without a slope."""
        self._finished: dict[Target, Trial] = {}

    def run(self) -> list[Trial]:
        """The fully fitted trials, one for each target that came close, the best first."""
        screen = Screen(self._bench, self._base, self._fitter.slopes)
        for target in self._normals:
            self._guess(target, screen)
        for target in self._normals:
            self._guess_from_its_recording(target)
        for target in self._ranked()[:_PURSUED]:
            self._keep(self._improve(self._best[target]))
        if not self._best:
            return []
        self._reweigh()
        self._finish_contenders()
        thorough = not self._base.hypothesis.changes  # the dear ways are for the first change
        for attempt in (self._from_the_onset, self._scan_widely, self._free_courses, self._swarm):
            if thorough and not any(map(self._bench.matches, self._finished.values())):
                attempt()
                self._finish_contenders()
        return sorted(self._finished.values(), key=self._bench.score)

    @property
    def so_far(self) -> list[Trial]:
        return list(self._best.values())

    def _guess(self, target: Target, screen: Screen) -> None:
        normal = self._normals[target]
        guesses = screen.guesses(target, normal) if target.real and not target.whole_run else []
        if target.whole_run and target.real:
            guesses = self._throughout(target)
        elif not guesses:
            self._flat.add(target)
            guesses = self._scan(target)
        self._try(guesses)

    def _guess_from_its_recording(self, target: Target) -> None:
        """What fits as a fault of its sensor may be the variable's own departure."""
        if target.route and not target.whole_run:
            seen = [t.hypothesis.latest for s, t in self._best.items() if s.name == target.name]
            normal = self._normals[target]
            self._try(
                [attrs.evolve(c, target=target, normal=normal) for c in seen if not c.target.route]
            )

    def _throughout(self, target: Target) -> list[Change]:
        """Other values for the whole run. A rhythm has many local fits, so there are several."""
        normal, steps = self._normals[target], self._bench.grid.steps
        if np.ptp(normal) and not target.whole_run:
            return [Change(target, Shape.GAIN, 0, steps, (each,), normal) for each in _FACTORS]
        values = [*(factor * normal[0] for factor in _FACTORS), *target.levels]
        values = np.unique(np.clip(values, *target.bounds)).tolist()
        return [Change(target, Shape.CONSTANT, 0, steps, (value,), normal) for value in values]

    def _scan(self, target: Target, every: int = 1) -> list[Change]:
        """Each level on intervals that begin at or before the first sign of a departure."""
        steps = self._bench.grid.steps
        starts = {max(0, round(self._onset - lead * steps)) for lead in _LEADS[::every]}
        intervals = {
            (min(start, steps - 1), min(steps, math.ceil(self._onset + length * steps)))
            for start in starts
            for length in _LENGTHS
        }
        if target.whole_run:
            intervals = {(0, steps)}
        return [each for edges in sorted(intervals) for each in self._levels(target, *edges)]

    def _levels(self, target: Target, start: float, stop: float) -> list[Change]:
        normal = self._normals[target]
        shape = shapes(target, normal)[0]
        changes = [Change(target, shape, start, stop, (v,), normal) for v in target.levels]
        return [c for c in changes if np.any(c.course() != normal[c.steps.start : c.steps.stop])]

    def _try(self, changes: list[Change]) -> Trial | None:
        if not changes:
            return None
        trial = self._bench.best([self._base.hypothesis.plus(change) for change in changes])
        self._keep(trial)
        return trial

    def _keep(self, trial: Trial) -> None:
        target, score = trial.hypothesis.latest.target, self._bench.score
        known = self._best.get(target)
        if score(trial) < (score(known) if known else math.inf):
            self._best[target] = trial

    def _ranked(self) -> list[Target]:
        return sorted(self._best, key=lambda target: self._bench.score(self._best[target]))

    def _reweigh(self) -> None:
        """The noise shows better beside the leader than beside the model."""
        bench = self._bench
        bench.recording.weigh_by(self._best[self._ranked()[0]].difference)
        self._base = bench.judged(self._base.hypothesis, self._base.run)
        self._best = {t: bench.judged(each.hypothesis, each.run) for t, each in self._best.items()}

    def _improve(self, trial: Trial) -> Trial:
        if trial.hypothesis.latest.target in self._flat:
            trial = move_edges(self._bench, trial)
        return self._fitter.descend(trial)

    def _finish_contenders(self) -> None:
        """Fit the best targets in full, and let every other try the leader's interval."""
        followed = False
        while True:
            ranked = self._ranked()
            leader = self._best[ranked[0]]
            close = leader.misfit + _CLOSE * max(0, self._base.misfit - leader.misfit) + 3 * EQUAL
            if not self._bench.matches(leader):  # then there is nothing to be equal to
                close = leader.misfit
            waiting = [
                target
                for place, target in enumerate(ranked)
                if place < _CONTENDERS or self._best[target].misfit <= close
                if self._best[target] is not self._finished.get(target)
            ]
            if waiting:
                finished = self._fitter.finish(self._best[waiting[0]])
                self._best[waiting[0]] = self._finished[waiting[0]] = finished
            elif not followed:
                followed = True
                for target in ranked[1 : 2 * _PURSUED]:
                    self._follow(target, leader.hypothesis.latest)
            else:
                return

    def _follow(self, target: Target, leader: Change) -> None:
        if target.whole_run:
            return
        normal, steps = self._normals[target], leader.steps
        guesses = self._levels(target, steps.start, steps.stop)
        if leader.target in self._flat and target.route and target not in self._flat:
            guesses += self._scan(target, every=2)  # it may act through the same switch
        if (trial := self._try(guesses)) and trial is self._best[target]:
            self._keep(self._fitter.descend(move_edges(self._bench, trial)))
        if target not in self._flat:
            none = Change(target, Shape.OFFSET, steps.start, steps.stop, (0.0,), normal)
            starts = [self._base.hypothesis.plus(none.reshaped(s)) for s in shapes(target, normal)]
            trials = [
                self._fitter.descend(each, edges=False) for each in self._bench.trials(starts)
            ]
            if (trial := self._bench.best([], *trials)).misfit <= self._best[target].misfit:
                self._keep(self._fitter.descend(trial))

    def _free_courses(self) -> None:
        """Without a twin, an offset in a feedback loop has no plain shape against normal."""
        looped = [
            target
            for target in self._ranked()
            if target.computed and target.real and not target.twin
        ]
        for target in looped[:_CONTENDERS]:
            self._keep(self._fitter.free_course(self._best[target]))

    def _from_the_onset(self) -> None:
        """Fit the first signs alone, which are still close to linear, and then seek the end."""
        bench, steps = self._bench, self._bench.grid.steps
        start, until = round(self._onset - _LEADS[2] * steps), self._onset + _LENGTHS[2] * steps
        for target in self._ranked()[:_PURSUED]:
            if target.real and target.route and not target.whole_run and target not in self._flat:
                normal = self._normals[target]
                none = Change(target, Shape.OFFSET, 0, steps, (0.0,), normal).between(start, until)
                plain = [each for each in shapes(target, normal) if each is not Shape.DRIFT]
                guesses = [self._base.hypothesis.plus(none.reshaped(shape)) for shape in plain]
                found = []
                for guess in bench.trials(guesses):
                    early = descend(
                        bench, guess, until=until, slopes=self._fitter.slopes
                    ).hypothesis
                    change = early.latest
                    ends = [change.stop, *(until + length * steps for length in _LEADS)]
                    longer = [
                        early.replacing(change, change.between(change.start, e)) for e in ends
                    ]
                    found.append(bench.best(longer))
                self._keep(self._fitter.descend(bench.best([], *found)))

    def _scan_widely(self) -> None:
        """For responses that are far from linear."""
        for target in self._ranked()[:_PURSUED]:
            if target.real and not target.whole_run and target not in self._flat:
                for guesses in (self._scan(target, every=2), self._throughout(target)):
                    if trial := self._try(guesses):
                        self._keep(self._fitter.descend(trial))

    def _swarm(self) -> None:
        ranked = self._ranked()
        flat = [target for target in ranked if target in self._flat and target.real]
        for target in dict.fromkeys([*ranked[:2], *flat[:_CONTENDERS]]):
            if target.route:
                latest = min(self._onset + 1, self._bench.grid.steps)
                found = swarm_change(self._bench, self._best[target], self._rng, latest)
                self._keep(self._improve(found))

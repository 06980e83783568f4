"""The bench on which hypotheses are run and compared with the recording."""

import contextlib
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Self

import attrs
import numpy as np

from bridge.arrays import Floats
from bridge.scenario.intervention import Following, Forcing, Intervention
from bridge.scenario.routes import Route, RouteKind
from bridge.scenario.run import Run
from causality.analysis.problem import Problem
from causality.counterfactuals.evidence import OutOfRuns
from causality.defects.fitting.hypothesis import Change, Hypothesis
from causality.defects.fitting.inputs import input_error, input_routes
from causality.defects.fitting.limits import Limits
from causality.defects.fitting.recording import Recording
from causality.defects.fitting.routes import given_to_steps, with_routes
from causality.defects.fitting.targets import Target, as_target
from causality.defects.fitting.unknowns import Unknowns
from causality.findings.fit import Shape

_HUGE = 1e100
"""A run that goes further has diverged, and its squares would overflow."""


@attrs.frozen(eq=False)
class Trial:
    """A hypothesis and its run. The misfit is a chi-square, and infinite where the run failed."""

    hypothesis: Hypothesis
    run: Run
    """With what the sensors would show."""
    difference: Floats
    """The recording less the run, at each sample."""
    residuals: Floats
    misfit: float


class Bench:
    """One simulator with a route to everything that a hypothesis may change.

    `also` are further signals to record.
    """

    def __init__(
        self,
        problem: Problem,
        recording: Recording,
        unknowns: Unknowns,
        *,
        also: Sequence[str] = (),
        reference_loop: bool = False,
    ) -> None:
        self.problem, self.recording, self.grid = problem, recording, problem.grid
        self.unknowns, self.starts = unknowns, unknowns.starts
        routes = [*input_routes(problem), *(each.route for each in self.starts), *unknowns.routes]
        effect = problem.stated_effect.names if problem.stated_effect else ()
        shown = [*(each.shown_by for each in self.starts), *unknowns.twins.values(), *also]
        self.simulator = with_routes(problem, routes).simulator(
            [*effect, *recording.names, *shown], reference_loop=reference_loop
        )
        self._most_runs = math.inf
        self.index = {name: row for row, name in enumerate(self.simulator.names)}
        self.recorded = [self.index[name] for name in recording.names]
        self._plain: dict[Hypothesis, Run] = {Hypothesis(): self.simulator.actual_run}

    def __enter__(self) -> Self:
        try:
            recording, actual = self.recording, self.simulator.actual
            difference = recording.values - recording.sample(actual[self.recorded])
            recording.allow(0.0)
            recording.weigh_by(np.nan_to_num(difference, posinf=0.0, neginf=0.0))
            error = input_error(self.problem, self.simulator, self._misfit)
            recording.allow(recording.sample(error[self.recorded]))
            recording.weigh_by(np.nan_to_num(difference, posinf=0.0, neginf=0.0))
            self.model = self.trial(Hypothesis())
        except BaseException:
            self.simulator.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.simulator.close()

    @contextlib.contextmanager
    def within(self, limits: Limits) -> Iterator[None]:
        """Inside, a batch beyond the limits raises OutOfTime or OutOfRuns."""
        self.simulator.stop_at(limits.deadline)
        self._most_runs = limits.runs
        try:
            yield
        finally:
            self.simulator.stop_at(math.inf)
            self._most_runs = math.inf

    @functools.cached_property
    def targets(self) -> list[Target]:
        """The suspects, then the sensors."""
        variables = self.problem.model.system.variables
        starting = {each.name for each in self.starts if each.name != each.shown_by}
        places: list[tuple[str, Route | None]] = [
            (route.variable.name, route)
            for route in self.unknowns.routes
            if route.variable.name not in starting
        ]
        places += [(name, None) for name in self.recording.names]
        normals = [self.normal(name, route, self.model) for name, route in places]
        twins = self.unknowns.twins
        targets = [
            as_target(self.problem, route.variable if route else variables[name], route, normal)
            for (name, route), normal in zip(places, normals, strict=True)
            if np.isfinite(normal).all()
        ]
        return [attrs.evolve(t, twin=twins.get(t.name)) if t.route else t for t in targets]

    @property
    def start_courses(self) -> Floats:
        """For each start value, the signal that starts from it, in the model's own run."""
        return self.model.run.signals[[self.index[each.shown_by] for each in self.starts]]

    def normal(self, name: str, route: Route | None, trial: Trial) -> Floats:
        """A variable on each step of a trial that does not change it."""
        if not route or route.holdable:
            signal: Floats = trial.run.signals[self.index[name]].copy()
            return given_to_steps(signal, route) if route else signal
        variables = self.problem.model.system.variables
        value: float | Floats = route.variable.start
        for alias, given in self.problem.context.items():
            if variables[alias].address == route.variable.address and not isinstance(given, str):
                same = variables[alias].negated == route.variable.negated
                value = given if same else float(route.variable.kind == "boolean") - given
        return np.broadcast_to(value, self.grid.rows)

    def trial(self, hypothesis: Hypothesis) -> Trial:
        return self.trials([hypothesis])[0]

    def rebased(self, hypothesis: Hypothesis) -> Trial:
        """The trial with each computed normal course taken anew, after the changes before it."""
        done = Hypothesis(hypothesis.initial)
        for change in hypothesis.changes:
            target = change.target
            if target.computed and math.isfinite((base := self.plant(done)).misfit):
                change = attrs.evolve(change, normal=self.normal(target.name, target.route, base))
            done = done.plus(change)
        return self.trial(done)

    def plant(self, hypothesis: Hypothesis) -> Trial:
        """The trial without the faults of sensors."""
        return self.trial(_plant(hypothesis))

    def fresh(self, hypothesis: Hypothesis) -> Trial:
        """The trial on a new process, which nothing that ran before can have touched."""
        (run,) = self.simulator.run([self.intervention(hypothesis)], fresh=True)
        return self.judged(hypothesis, self._shown(hypothesis, run))

    def trials(self, hypotheses: Sequence[Hypothesis]) -> list[Trial]:
        """Hypotheses that differ only in their sensors share a run."""
        plants = [_plant(each) for each in hypotheses]
        runs = {plant: self._plain[plant] for plant in plants if plant in self._plain}
        new = [plant for plant in dict.fromkeys(plants) if plant not in runs]
        if self.simulator.runs + len(new) > self._most_runs:
            raise OutOfRuns
        runs |= zip(new, self.simulator.run([self.intervention(p) for p in new]), strict=True)
        if plants and plants[-1] != hypotheses[-1]:
            self._plain = {Hypothesis(): self.simulator.actual_run, plants[-1]: runs[plants[-1]]}
        return [
            self.judged(h, self._shown(h, runs[p])) for h, p in zip(hypotheses, plants, strict=True)
        ]

    def best(self, hypotheses: Sequence[Hypothesis], *others: Trial) -> Trial:
        """The trial with the least misfit; of equals, the first of `others`."""
        for first in range(0, len(hypotheses), 64):  # so that few runs are in memory at once
            trials = [*others, *self.trials(hypotheses[first : first + 64])]
            others = (min(trials, key=lambda trial: trial.misfit),)
        return min(others, key=lambda trial: trial.misfit)

    def judged(self, hypothesis: Hypothesis, run: Run) -> Trial:
        """The trial of a run, under the present estimate of the noise."""
        outputs = run.signals[self.recorded]
        if run.failure or not (hypothesis.consistent and np.abs(outputs).max() < _HUGE):
            lost = np.full(self.recording.count, np.inf)
            return Trial(hypothesis, run, lost, lost, math.inf)
        difference = self.recording.values - self.recording.sample(outputs)
        residuals = self.recording.residuals(difference)
        return Trial(hypothesis, run, difference, residuals, float(residuals @ residuals))

    def onsets(self, trial: Trial) -> dict[str, float]:
        """The row from which each recorded signal differs beyond its noise, where it does."""
        if math.isinf(trial.misfit):
            return dict.fromkeys(self.recording.names, 0.0)
        return self.recording.onsets(trial.run.signals[self.recorded])

    def matches(self, trial: Trial) -> bool:
        return not self.onsets(trial)

    def penalty(self, hypothesis: Hypothesis) -> float:
        """What its changes must take off the misfit to be worth their numbers.

        That is Schwarz's criterion, with a further price for each choice among many, as in the
        extended criterion of Chen and Chen: the target, the shape, and the step of each edge.
        """
        number, edge = math.log(self.recording.count), 2 * math.log(self.grid.steps)
        choice = 2 * math.log(len(self.targets) * len(Shape))
        return sum(choice + number * len(c.values) + edge * c.edges for c in hypothesis.changes)

    def score(self, trial: Trial) -> float:
        """Lower is better."""
        return trial.misfit + self.penalty(trial.hypothesis)

    def intervention(self, hypothesis: Hypothesis) -> Intervention:
        values = zip(self.starts, hypothesis.initial, strict=False)
        return (
            *(start.forcing(value, self.grid) for start, value in values),
            *(self._forcing(change) for change in hypothesis.changes if change.target.route),
        )

    def _misfit(self, signals: Floats) -> float:
        return self.judged(Hypothesis(), self.simulator.actual_run._replace(signals=signals)).misfit

    def course(self, change: Change, run: Run) -> Floats:
        """What a change gave its target on each step, in a run as the simulator returned it."""
        if not change.target.route:
            return change.course(run.signals[self.index[change.target.name]])
        if not (change.target.twin and (following := change.following())):
            return change.course()
        factor, offsets = following
        course: Floats = (
            offsets + factor * run.signals[self.index[change.target.twin], change.steps]
        )
        return course

    def _forcing(self, change: Change) -> Forcing:
        target, steps = change.target, change.steps
        if target.twin and (following := change.following()):
            twin = Following(self.index[target.twin], *following)
            return Forcing(target.name, steps.start, steps.stop, twin)
        course = change.course()
        values = float(course[0]) if target.whole_run or not np.ptp(course) else course
        return Forcing(target.name, steps.start, steps.stop, values)

    def _shown(self, hypothesis: Hypothesis, run: Run) -> Run:
        """The run as the plant would have been recorded.

        A wrong sensor shows in its own signal, and so does a wrong output that feeds a connection.
        """
        shown = [c for c in hypothesis.changes if not c.target.route or c.target.feeds]
        late = hypothesis.initial and any(s.route.kind is RouteKind.STATE for s in self.starts)
        if run.failure or not (shown or late):
            return run
        run = run._replace(signals=run.signals.copy())
        if late:  # the first row is read before a state can be forced
            run.signals[:, 0] = run.signals[:, 1]
        for change in sorted(shown, key=lambda each: not each.target.route):
            signal, course = run.signals[self.index[change.target.name]], self.course(change, run)
            if change.steps.stop == self.grid.steps:
                stuck = change.shape in (Shape.STUCK, Shape.CONSTANT) or not change.target.real
                signal[-1] = course[-1] + (0.0 if stuck else signal[-1] - signal[-2])
            signal[change.steps.start : change.steps.stop] = course
        return run


def _plant(hypothesis: Hypothesis) -> Hypothesis:
    return Hypothesis(hypothesis.initial, tuple(c for c in hypothesis.changes if c.target.route))

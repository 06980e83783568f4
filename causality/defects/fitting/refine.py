"""Improving one hypothesis: by least squares, by moving its edges, and by the swarm."""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy.optimize import least_squares

from bridge.arrays import Floats
from causality.defects.fitting.bench import Bench, Trial
from causality.defects.fitting.hypothesis import Change, Hypothesis
from causality.findings.fit import Shape
from causality.search.swarm import Swarm

_PROBE = 0.02
"""The step of a finite difference, in units. A smaller one would miss switches between rows."""
_PRIOR = 3.0
"""A start value is drawn to the model's own as by one measurement with an error of this many
times its scale. That only settles what the recording leaves open."""
_ROUGH_GAIN, _ROUGH_STEPS = 0.02, 8
_FINE_GAIN, _FINE_STEPS = 0.3, 15
"""Stop at a step that gains less than this part of the misfit, or than this much chi-square."""
_SWARM_ROUNDS = 10


def start_scales(bench: Bench) -> tuple[Floats, Floats]:
    """The model's own start values, and the size that each reaches in its run."""
    courses = bench.start_courses
    sizes = np.nan_to_num(np.maximum(np.ptp(courses, axis=1), np.abs(courses).max(axis=1)))
    return np.nan_to_num(courses[:, 0]), np.where(sizes > 0, sizes, 1.0)


class _Numbers:
    """The real numbers of a hypothesis as one vector, in units, and 0 where they are now."""

    def __init__(self, bench: Bench, hypothesis: Hypothesis, edges: bool, kept: int = 0) -> None:
        self._hypothesis = hypothesis
        self.own, self.scales = start_scales(bench)
        self.free = [
            place
            for place in range(len(hypothesis.initial))
            if bench.starts[place].route.variable.kind == "real"
        ]
        self._sized = [each for each in hypothesis.changes[kept:] if each.target.real]
        self._moving = [each for each in self._sized if edges and each.edges]
        units, probes = self.scales[self.free].tolist(), [_PROBE] * len(self.free)
        for change in hypothesis.changes:
            if change in self._sized:
                units += [change.unit] * len(change.values)
                probes += [_PROBE] * len(change.values)
            if change in self._moving:
                unit = max(2.0, (change.stop - change.start) / 4)
                units += [unit, unit]
                probes += [max(_PROBE, 1 / unit), -max(_PROBE, 1 / unit)]  # both inwards
        self.units, self.probes = np.array(units), np.array(probes)

    def hypothesis(self, vector: Floats) -> Hypothesis:
        moves = iter((vector * self.units).tolist())
        initial = list(self._hypothesis.initial)
        for place in self.free:
            initial[place] += next(moves)
        changes = []
        for old in self._hypothesis.changes:
            new = old
            if old in self._sized:
                values = tuple(value + next(moves) for value in old.values)
                new = old if values == old.values else attrs.evolve(old, values=values)
            if old in self._moving and any(shift := (next(moves), next(moves))):
                new = new.between(old.start + shift[0], old.stop + shift[1])
            changes.append(new)
        return Hypothesis(tuple(initial), tuple(changes))

    def prior(self, hypothesis: Hypothesis) -> Floats:
        initial = np.array(hypothesis.initial)[self.free]
        pull: Floats = (initial - self.own[self.free]) / (_PRIOR * self.scales[self.free])
        return pull


def start_slopes(bench: Bench, trial: Trial) -> Floats:
    """How `difference` changes with each real start value, by its scale: a column for each."""
    numbers = _Numbers(bench, trial.hypothesis, edges=False)
    count = len(numbers.free)
    probes = bench.trials([numbers.hypothesis(v) for v in np.diag(numbers.probes)[:count]])
    slopes = [(each.difference - trial.difference) / _PROBE for each in probes]
    return np.nan_to_num(slopes, posinf=0.0, neginf=0.0).reshape(count, len(trial.difference)).T


def descend(
    bench: Bench,
    trial: Trial,
    *,
    fine: bool = False,
    edges: bool = True,
    until: float = math.inf,
    slopes: Floats | None = None,
    kept: int = 0,
) -> Trial:
    """The nearest least-squares fit to the samples up to row `until`.

    With `slopes`, those of the start values are not measured again. The first `kept` changes stay.
    """
    numbers, recording = _Numbers(bench, trial.hypothesis, edges, kept), bench.recording
    if not len(numbers.units) or math.isinf(trial.misfit):
        return trial
    used, zero = recording.position <= until, np.zeros(len(numbers.units))
    known = []
    if slopes is not None and numbers.free:
        priors = np.eye(len(numbers.free)) / _PRIOR
        known = [
            np.concatenate([recording.whitened(slope)[used], prior, [0.0]])
            for slope, prior in zip(slopes.T, priors, strict=True)
        ]
    tried = {zero.tobytes(): trial}

    def residuals(each: Trial) -> Floats:
        # The constant keeps a relative gain meaningful where there is no noise.
        return np.concatenate([each.residuals[used], numbers.prior(each.hypothesis), [10.0]])

    def at(vector: Floats) -> Trial:
        if vector.tobytes() not in tried:
            tried[vector.tobytes()] = bench.trial(numbers.hypothesis(vector))
        return tried[vector.tobytes()]

    def jacobian(vector: Floats) -> Floats:
        here, probes = residuals(at(vector)), np.diag(numbers.probes)[len(known) :]
        near = bench.trials([numbers.hypothesis(vector + probe) for probe in probes])
        columns = [(residuals(t) - here) / p.sum() for t, p in zip(near, probes, strict=True)]
        return np.nan_to_num([*known, *columns], posinf=0.0, neginf=0.0).T

    with np.errstate(all="ignore"):
        found = least_squares(
            lambda vector: residuals(at(vector)),
            zero,
            jacobian,
            ftol=_FINE_GAIN / (used.sum() + 100) if fine else _ROUGH_GAIN,
            xtol=1e-4,
            max_nfev=_FINE_STEPS if fine else _ROUGH_STEPS,
        )
    return at(found.x)


def move_edges(bench: Bench, trial: Trial, place: int = -1) -> Trial:
    """A pattern search over the whole steps on which one change starts and stops."""
    change = trial.hypothesis.changes[place]
    if change.target.whole_run:
        return trial
    seen: set[tuple[float, float]] = set()
    reach = 2 ** int(math.log2(max(1.0, (change.stop - change.start) / 2)))
    if change.start % 1 or change.stop % 1:
        rounded = change.between(round(change.start), round(change.stop))
        trial = bench.trial(trial.hypothesis.replacing(change, rounded))
    while reach:
        change = trial.hypothesis.changes[place]
        seen.add((change.start, change.stop))
        moves = [(reach, 0), (0, -reach), (-reach, 0), (0, reach), (reach, reach), (-reach, -reach)]
        moved = [change.between(change.start + a, change.stop + b) for a, b in moves]
        new = {(c.start, c.stop): c for c in moved if (c.start, c.stop) not in seen}
        seen.update(new)
        trials = bench.trials([trial.hypothesis.replacing(change, c) for c in new.values()])
        # A switch is on where it matters: of equal fits, the shortest.
        best = min([trial, *trials], key=lambda t: (t.misfit, _length(t, place)))
        gained = best.misfit < trial.misfit * (1 - 1e-4) or best.misfit == trial.misfit
        if best is trial or not gained:
            reach //= 2
        trial = best
    return trial


def swarm_change(bench: Bench, trial: Trial, rng: np.random.Generator, latest: float) -> Trial:
    """Search where no slope leads: over the last change's level, start up to `latest`, and end."""
    change = trial.hypothesis.latest
    levels = sorted(change.target.levels)
    margin = (levels[-1] - levels[0]) / 6

    def decoded(when: float, long: float, level: float) -> Change:
        value = levels[0] - margin + level * (levels[-1] - levels[0] + 2 * margin)
        if not change.target.real:
            value = levels[min(int(level * len(levels)), len(levels) - 1)]
        shape = change.shape if change.shape is Shape.CONSTANT else Shape.STUCK
        new = attrs.evolve(change, shape=shape, values=(value,))
        if change.target.whole_run:
            return new
        start = round(latest * (1 - when**2))  # squared, since near and short are likelier
        return new.between(start, start + round(long**2 * (change.last_step - start)))

    base = trial.hypothesis.minus(change)
    return by_swarm(bench, trial, lambda point: base.plus(decoded(*point.tolist())), 3, rng)


def by_swarm(
    bench: Bench,
    trial: Trial,
    decode: Callable[[Floats], Hypothesis],
    dimensions: int,
    rng: np.random.Generator,
) -> Trial:
    """The best of `trial` and what the swarm finds in the unit cube."""
    swarm = Swarm(rng.random((bench.problem.analysis.search.particles, dimensions)), rng)
    for _ in range(_SWARM_ROUNDS):
        trials = bench.trials([decode(each) for each in swarm.positions])
        swarm.tell(np.array([min(each.misfit, 1e300) for each in trials]))
        trial = bench.best([], trial, *trials)
    return trial


def _length(trial: Trial, place: int) -> float:
    change = trial.hypothesis.changes[place]
    return 0.0 if change.target.real else change.stop - change.start

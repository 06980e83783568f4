"""Fitting the initial state alone, for a recording that may merely start in mid-run."""

import numpy as np

from bridge.arrays import Floats
from causality.defects.fitting.bench import Bench, Trial
from causality.defects.fitting.hypothesis import Hypothesis
from causality.defects.fitting.refine import by_swarm, descend, start_scales
from causality.defects.fitting.start_values import lacks_states, starts_late

_HORIZONS = (1 / 64, 1 / 16, 1 / 4, 1.0)
"""Parts of the run. A fit to its beginning cannot be a whole period off, and leads to the next."""
_BORROWED = 24
"""How many states of the model's own run are tried as first guesses."""
_SWARM_DIMENSIONS = 8
"""In more, a few hundred runs of a swarm find nothing."""
_FIRST_SAMPLES = 3
_AT_ONCE = 0.02
"""A difference within this part of the run is there from the start."""


def fit_initial_state(bench: Bench) -> tuple[Trial, Trial]:
    """The best fit to the whole run, and the best to as much of its beginning as can be matched.

    The second is the one to look for defects from, since they have not bent it.
    """
    whole = early = bench.model
    longest, margin = -np.inf, _AT_ONCE * bench.grid.steps
    in_doubt = start_in_doubt(bench)
    own = Hypothesis(tuple(start_scales(bench)[0].tolist()))
    for guess in _guesses(bench) if in_doubt and bench.starts else [bench.trial(own)]:
        trial = guess
        for part in _HORIZONS:
            horizon = part * bench.grid.steps
            if matched_until(bench, trial) <= horizon:
                trial = descend(bench, trial, until=horizon)
            matched = matched_until(bench, trial)
            if matched > longest + margin:
                early, longest = trial, matched
            whole = bench.best([], whole, trial)
        if bench.matches(trial):
            return (fitted := descend(bench, trial, fine=True)), fitted
    if in_doubt and 0 < len(bench.starts) <= _SWARM_DIMENSIONS:
        whole = _swarm(bench, whole)
    if in_doubt:
        whole = descend(bench, whole, fine=True)
    return whole, whole if matched_until(bench, whole) > longest + margin else early


def _swarm(bench: Bench, trial: Trial) -> Trial:
    """For a recording in which the state shows only through switches or limits."""
    courses = np.nan_to_num(bench.start_courses)
    margins = np.where(np.ptp(courses, axis=1) > 0, np.ptp(courses, axis=1), start_scales(bench)[1])
    low, high = courses.min(axis=1) - margins / 2, courses.max(axis=1) + margins / 2
    real = [each.route.variable.kind == "real" for each in bench.starts]

    def decoded(point: Floats) -> Hypothesis:
        values = low + point * (high - low)
        return Hypothesis(tuple(np.where(real, values, np.rint(values)).tolist()))

    rng = np.random.default_rng(bench.problem.analysis.search.seed)
    return by_swarm(bench, trial, decoded, len(real), rng)


def matched_until(bench: Bench, trial: Trial) -> float:
    """The row from which a trial differs from the recording; infinite where it never does."""
    return min(bench.onsets(trial).values(), default=np.inf)


def _guesses(bench: Bench) -> list[Trial]:
    """Of the states that the model passes through, the best for the beginning and for the whole."""
    own, _ = start_scales(bench)
    courses = bench.start_courses
    rows = np.linspace(0, bench.grid.steps, _BORROWED).astype(np.int64)
    states = np.vstack([own, np.nan_to_num(courses[:, rows].T)])
    for place, start in enumerate(bench.starts):
        if start.route.variable.kind == "boolean":
            flipped = own.copy()
            flipped[place] = 1 - own[place]
            states = np.vstack([states, flipped])
    for channel in bench.recording.channels:  # what was recorded needs no guess
        signal = bench.model.run.signals[bench.index[channel.name]]
        same = np.all(courses == signal, axis=1) & bool(np.ptp(signal))
        same |= [each.shown_by == channel.name for each in bench.starts]
        states[:, same] = np.median(channel.values[:3])
    trials = bench.trials([Hypothesis(each) for each in dict.fromkeys(map(tuple, states.tolist()))])
    beginning = bench.recording.position <= _HORIZONS[-2] * bench.grid.steps
    first = sorted(trials, key=lambda trial: float(np.sum(trial.residuals[beginning] ** 2)))
    best = sorted(trials, key=lambda trial: trial.misfit)
    return list(dict.fromkeys([first[0], best[0], *first[1:2], *best[1:2]]))


def departs_at_once(bench: Bench) -> bool:
    """Whether the model differs from the recording from its start."""
    return matched_until(bench, bench.model) <= _AT_ONCE * bench.grid.steps


def start_in_doubt(bench: Bench) -> bool:
    """Whether anything suggests that the recording starts from another state than the model."""
    return starts_late(bench.problem) or departs_at_once(bench)


def cannot_start_alike(bench: Bench) -> bool:
    """Whether the very first samples differ, and the states behind that cannot be set."""
    first_rows = min(channel.position[_FIRST_SAMPLES] for channel in bench.recording.channels)
    differs = matched_until(bench, bench.model) <= first_rows
    return bool(differs) and lacks_states(bench.problem, bench.starts)

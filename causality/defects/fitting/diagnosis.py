"""The two questions: does a recording depart from the model, and what explains that?"""

import math
import time
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from threadpoolctl import threadpool_limits

from bridge.errors import InputError, ModelError, listing
from bridge.processes.pool import OutOfTime
from bridge.scenario.routes import Route
from bridge.text import seconds
from causality.analysis.problem import Problem
from causality.causes.ac1 import comparable
from causality.counterfactuals.evidence import OutOfRuns
from causality.defects.fitting.bench import Bench, Trial
from causality.defects.fitting.conclusion import Conclusion
from causality.defects.fitting.initial import cannot_start_alike
from causality.defects.fitting.limits import Limits
from causality.defects.fitting.recording import FEWEST_SAMPLES, Recording
from causality.defects.fitting.rivals import earlier_start, other_solvers
from causality.defects.fitting.selection import Selection
from causality.defects.fitting.separating import separating_signals
from causality.defects.fitting.shortcuts import prove_shortcuts
from causality.defects.fitting.unknowns import Unknowns
from causality.findings.defect import Defect
from causality.findings.fit import Fit, Match

_STOPS = {OutOfTime: "time_budget", OutOfRuns: "max_simulations", KeyboardInterrupt: "interrupt"}
_LAST_RUNS = 30
"""What is kept of max_simulations for the records."""
_UNLIKE_START = (
    "The recording differs from the model in its first samples, and the FMU does not let its "
    "initial state be set. If the recording starts in mid-run, set start_time to when the plant "
    "started, or name the states as suspects, which runs the FMU as Model Exchange."
)


@attrs.frozen(kw_only=True)
class Fitted:
    """The parts of a result that a fit gives. There are defects only with `Match.DEFECT`."""

    defects: tuple[Defect, ...] = ()
    fit: Fit
    simulations: int
    warnings: tuple[str, ...] = ()
    stopped_by: str | None = None


def can_fit(problem: Problem) -> bool:
    """Whether some output was recorded often enough."""
    return bool(Recording(problem).count)


def left_out(problem: Problem) -> Iterator[str]:
    """The warnings about what a fit cannot see."""
    recording, variables, grid = Recording(problem), problem.model.system.variables, problem.grid
    fitted = {variables[name].address for name in recording.names}
    if sparse := [name for name in comparable(problem) if variables[name].address not in fitted]:
        yield (
            f"With fewer than {FEWEST_SAMPLES} samples in the run, a departure cannot be told "
            f"from noise. So these are not fitted: {listing(sparse)}."
        )
    if recording.count:
        last = max(each.time[-1] for each in recording.channels)
        gap = max(np.diff(each.time).max() for each in recording.channels)
        if grid.stop - last > 2 * max(gap, grid.step):
            yield (
                f"No output is recorded after {seconds(last)} s. What is said of the time from "
                f"there to {seconds(grid.stop)} s rests on the model alone."
            )


def departs(problem: Problem) -> bool:
    """Whether the re-simulation differs from the recorded outputs by more than their noise."""
    recording = Recording(problem)
    if not recording.count:
        return False
    with Bench(problem, recording, Unknowns.none(problem)) as bench:
        return not bench.matches(bench.model)


def fit(problem: Problem, began: float | None = None) -> Fitted:
    """Find the fewest departures under which the model matches the recording.

    `time_budget` counts from `began`, a value of time.monotonic. Raises InputError where the
    trace records no output.
    """
    recording = Recording(problem)
    if not recording.count:
        raise InputError(
            f"the trace has no output of the model with {FEWEST_SAMPLES} samples or more, so "
            "there is nothing to fit. Record an output, or map its column in [columns]."
        )
    search = problem.analysis.search
    limits = Limits(
        (began or time.monotonic()) + (search.time_budget or math.inf),
        (search.max_simulations or math.inf) - _LAST_RUNS,
    )
    with threadpool_limits(1, "blas"):  # the matrices are small, and the cores are taken
        with Bench(problem, recording, Unknowns.none(problem)) as plain:
            if plain.matches(plain.model):
                return _records([Conclusion.of(plain, plain.model)], matched=True)
        fitted, runs = _from_its_own_start(problem, plain.unknowns.routes, limits)
        fitted = fitted or _explained(problem, recording, limits.after(runs + plain.simulator.runs))
    return attrs.evolve(fitted, simulations=fitted.simulations + plain.simulator.runs + runs)


def _explained(problem: Problem, recording: Recording, limits: Limits) -> Fitted:
    unknowns = Unknowns.of(problem, recording.names)
    with Bench(problem, recording, unknowns) as bench:
        bench.simulator.runs += unknowns.runs
        matching, closest, stopped_by = _search(bench, limits)
        conclusions = [Conclusion.of(bench, each) for each in matching or [closest]]
        fitted = attrs.evolve(_records(conclusions, bool(matching)), stopped_by=stopped_by)
    if fitted.fit.match is not Match.MODEL and cannot_start_alike(bench):
        fitted = attrs.evolve(fitted, warnings=(*fitted.warnings, _UNLIKE_START))
    if fitted.fit.match is not Match.MODEL and not stopped_by:
        fitted = _unless_the_solver_errs(fitted, conclusions[0], limits)
    unrecorded = dict.fromkeys(_in_gaps(problem, fitted.defects))
    fitted = attrs.evolve(fitted, warnings=(*fitted.warnings, *unrecorded))
    if len(fitted.defects) > 1 and not stopped_by:
        names, runs = separating_signals(bench, [c.fitted.hypothesis for c in conclusions])
        record = attrs.evolve(fitted.fit, separating=names)
        fitted = attrs.evolve(fitted, fit=record, simulations=fitted.simulations + runs)
    return fitted


def _in_gaps(problem: Problem, defects: Sequence[Defect]) -> Iterator[str]:
    """A warning for each input that is said to depart where a logger dropped its samples."""
    variables = problem.model.system.variables
    inputs = {
        variables[n].address: problem.recorded[n] for n in problem.context if n in problem.recorded
    }
    for part in (part for defect in defects for part in defect.slices):
        column = inputs.get(variables[part.variable].address)
        if column is None or len(column.time) < FEWEST_SAMPLES:
            continue
        usual = float(np.median(np.diff(column.time)))
        inside = (column.time > part.start + usual) & (column.time < part.end - usual)
        if inside.sum() < (part.end - part.start - 3 * usual) / (2 * usual or math.inf):
            yield (
                f'Most samples of "{part.variable}" are missing from {seconds(part.start)} to '
                f"{seconds(part.end)} s. Its departure there may be what it was told to do."
            )


def _from_its_own_start(
    problem: Problem, routes: Sequence[Route], limits: Limits
) -> tuple[Fitted | None, int]:
    """The result, if the recording is the later part of a healthy run; and the runs it took."""
    runs = 0
    for other in earlier_start(problem, routes, limits):
        runs = other.bench.simulator.runs
        if other.matches:
            bench, signals = other.bench, other.healthy.run.signals
            fitted = _records([Conclusion.of(bench, other.healthy)], matched=True)
            row = bench.grid.steps - problem.grid.steps
            state = {
                each.name: signals.item(bench.index[each.shown_by], row) for each in bench.starts
            }
            best = attrs.evolve(fitted.fit.best, initial_state=state)
            notice = (
                f"The recording starts in mid-run. Its initial state is the model's {other.how}."
            )
            record = attrs.evolve(fitted.fit, best=best)
            return attrs.evolve(fitted, fit=record, warnings=(*fitted.warnings, notice)), 0
    return None, runs


def _search(bench: Bench, limits: Limits) -> tuple[list[Trial], Trial, str | None]:
    """The trials that match on fresh instances, the closest, and what stopped the search."""
    simulator, selection = bench.simulator, Selection(bench)
    try:
        with bench.within(limits):
            simulator.check_deterministic()
            prove_shortcuts(bench)
            while not _confirmed(bench, matching := selection.run()):
                if not simulator.drop_shortcuts():
                    raise ModelError(
                        "The model is not deterministic: a fitted run came out differently when "
                        "it was repeated. Give its random numbers a fixed seed."
                    )
                selection = Selection(bench)
    except (OutOfTime, OutOfRuns, KeyboardInterrupt) as stop:
        return selection.so_far(), selection.closest, _STOPS[type(stop)]
    return matching, selection.closest, None


def _confirmed(bench: Bench, matching: list[Trial]) -> bool:
    allowed = bench.recording.allowed
    return bench.simulator.shortcuts_still_hold() and all(
        np.all(np.abs(bench.fresh(each.hypothesis).difference - each.difference) <= allowed)
        for each in matching
    )


def _records(conclusions: list[Conclusion], matched: bool) -> Fitted:
    healthy = [each for each in conclusions if not each.changes]
    match = Match.NONE if not matched else Match.MODEL if healthy else Match.DEFECT
    best = (healthy or conclusions)[0]
    defects = [each.defect(conclusions) for each in conclusions if match is Match.DEFECT]
    return Fitted(
        defects=tuple(defects),
        fit=Fit(match=match, best=best.explanation(), signals=best.signals()),
        simulations=best.bench.simulator.runs,
        warnings=tuple(best.bench.simulator.warnings),
    )


def _unless_the_solver_errs(fitted: Fitted, best: Conclusion, limits: Limits) -> Fitted:
    """No defect where the model alone fits as well under another solver."""
    bench, recording = best.bench, best.bench.recording
    runs, doubts = fitted.simulations, list[str]()
    for other in other_solvers(bench, Limits(limits.deadline, limits.after(runs).runs / 2)):
        runs += other.bench.simulator.runs
        if other.bench.recording.count != recording.count:
            continue
        residuals = recording.residuals(other.healthy.difference)
        if other.matches and (
            not fitted.defects or residuals @ residuals <= bench.score(best.fitted)
        ):
            notice = (
                f"The model matches the recording only {other.how}. As the analysis "
                "runs it, the error of its solver is larger than the noise. Lower step_size."
            )
            healthy = _records([Conclusion.of(other.bench, other.healthy)], matched=True)
            return attrs.evolve(healthy, simulations=runs, warnings=(*healthy.warnings, notice))
        doubts += _solver_error(bench, other.bench, other.how)
    return attrs.evolve(fitted, simulations=runs, warnings=(*fitted.warnings, *doubts[:1]))


def _solver_error(bench: Bench, other: Bench, how: str) -> Iterator[str]:
    with np.errstate(invalid="ignore"):
        error = bench.recording.residuals(other.model.difference - bench.model.difference)
    if error @ error > bench.recording.count:
        yield (
            f"The model's outputs change by more than the recording's noise {how}. "
            "The estimates may include the error of its solver. Lower step_size."
        )

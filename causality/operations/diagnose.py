"""From an analysis to its defects."""

import time
from collections.abc import Callable
from typing import Any

import attrs

from bridge.errors import InputError
from bridge.open_model import Model
from bridge.simulator import Simulator
from causality.analysis.analysis_file import AnalysisLike, as_analysis, located
from causality.analysis.normal_paths import NormalLike, with_normal
from causality.analysis.problem import Problem, open_model, pose
from causality.analysis.settings import Analysis
from causality.causes.ac1 import ac1, align, shown_in_trace
from causality.defects.diagnosing import diagnose_against_normal
from causality.defects.normal.budget import Budget
from causality.defects.normal.reach import only_states, with_suspects
from causality.findings.fit import Match
from causality.findings.records import Verdict
from causality.operations.assembling import plain_result, with_diagnosis, with_fit, with_step_doubt
from causality.result import Result


def diagnose(
    analysis: AnalysisLike,
    *,
    normal: NormalLike | None = None,
    trace: Any = None,
    workers: int | None = None,
    seed: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Result:
    """Name the defect: what departed from normal and made the run fail, and when.

    Args:
        analysis: An `Analysis`, or the path of an analysis file. It needs no suspects.
        normal: An FMU, an SSP package, a trace or a folder of traces, or a list of these.
        trace: A path, a numpy structured array or a DataFrame, in place of the analysis's own.
        workers: How many processes; one per core by default. It never changes the defects.
        seed: In place of the analysis's own.
        progress: Called now and then with the number of runs so far.

    Raises:
        InputError: For bad input.
        ModelError: Where the actual run fails without the effect, or is not deterministic.

    >>> diagnose("regression/analysis.toml", normal="regression/old.fmu").verdict
    <Verdict.DEFECTS_FOUND: 'defects_found'>
    """
    began = time.monotonic()
    settings = as_analysis(analysis, trace, seed)
    with located(analysis):
        settings = with_normal(settings, normal)
        with open_model(settings, workers) as model:
            return diagnose_on(model, settings, progress, began)


def diagnose_on(
    model: Model,
    analysis: Analysis,
    progress: Callable[[int], None] | None = None,
    began: float | None = None,
) -> Result:
    """`diagnose` on a model that is already open, as in a batch."""
    began = began or time.monotonic()
    problem, comparison = align(pose(analysis, model, for_search=False))
    if not (problem.stated_effect or comparison):
        raise InputError(
            'nothing says what went wrong. Add effect = "..." or requirement = "...", '
            "or give a trace with recorded outputs."
        )
    plain = with_suspects(problem, only_states(problem.suspects))
    names = problem.effect.names if problem.stated_effect else ()
    with plain.simulator(names, may_fail=not problem.stated_effect) as simulator:
        verdict, warnings = ac1(problem, simulator) if problem.stated_effect else (None, [])
        reproduced = bool(problem.stated_effect) and not verdict
        if verdict is not Verdict.EFFECT_ABSENT:
            verdict = Verdict.NO_DEFECT_FOUND
        result = plain_result(plain, simulator, comparison, verdict)
        if comparison and not (reproduced and analysis.normal):
            result = _fitted(problem, simulator, result, began, reproduced=reproduced)
    if restarted := _from_fitted_state(analysis, result):
        again = diagnose_on(model, restarted, progress, began)
        return attrs.evolve(again, simulations=again.simulations + result.simulations)
    if reproduced and result.complete and result.verdict is Verdict.NO_DEFECT_FOUND:
        result = attrs.evolve(result, warnings=(*result.warnings, *warnings))
        result = _against_normal(problem, result, Budget(analysis.search, began, progress))
    return attrs.evolve(result, command="diagnose", seconds=round(time.monotonic() - began, 3))


def _from_fitted_state(analysis: Analysis, result: Result) -> Analysis | None:
    """Where a recording only starts in another state: the analysis that starts there."""
    normal, fit = analysis.normal, result.fit
    if not (normal and fit and result.complete and result.verdict is Verdict.NO_DEFECT_FOUND):
        return None
    state = fit.best.initial_state
    if fit.match is Match.NONE or fit.best.departures or state.keys() <= analysis.parameters.keys():
        return None
    if normal.defaults:  # the simulated normal starts there too
        normal = attrs.evolve(normal, parameters={**state, **normal.parameters})
    return attrs.evolve(analysis, parameters={**analysis.parameters, **state}, normal=normal)


def _against_normal(problem: Problem, result: Result, budget: Budget) -> Result:
    result = with_step_doubt(result, with_suspects(problem, only_states(problem.suspects)))
    budget.other_runs = result.simulations
    result = with_diagnosis(result, problem, diagnose_against_normal(problem, budget))
    verdict = Verdict.DEFECTS_FOUND if result.defects else Verdict.NO_DEFECT_FOUND
    return attrs.evolve(result, verdict=verdict, simulations=budget.runs)


def _fitted(
    problem: Problem, simulator: Simulator, result: Result, began: float, *, reproduced: bool
) -> Result:
    """The result with the recording's departures from the model, where it has any."""
    from causality.defects import fitting

    stated = bool(problem.stated_effect)
    shown = shown_in_trace(problem, simulator.actual) if stated else None
    if stated and not fitting.departs(problem):
        return result
    fitted = fitting.fit(problem, began)
    result = with_fit(result, problem, fitted)
    in_fitted_run = fitted.fit.best.shows_effect if fitted.fit.match is not Match.NONE else None
    verdicts = [each for each in (shown, in_fitted_run) if each is not None] or [reproduced]
    if stated and not any(verdicts):
        return attrs.evolve(result, verdict=Verdict.EFFECT_ABSENT, defects=(), failure_time=None)
    # A departure without which the effect still occurs is no defect.
    defects = tuple(
        each
        for each in fitted.defects
        if not each.explanation or each.explanation.removes_effect is not False
    )
    verdict = Verdict.DEFECTS_FOUND if defects else Verdict.NO_DEFECT_FOUND
    return attrs.evolve(result, verdict=verdict, defects=defects)

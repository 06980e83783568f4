"""From an analysis to its defects."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from bridge.errors import InputError, listing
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
from causality.findings.defect import Defect
from causality.findings.fit import Match
from causality.findings.records import Verdict
from causality.operations.assembling import plain_result, with_diagnosis, with_fit, with_step_doubt
from causality.result import Result

_UNSEEN = (
    "The trace does not show the failure itself. It occurs under some of the explanations that "
    "fit, and not under others. Record the formula's signals over the whole run."
)
_MODEL_ALONE = (
    "The trace does not record the formula's signals, and no run matches it. So what is said of "
    "the failure holds for the model, and perhaps not for the plant."
)
_IN_THE_NOISE = (
    "The trace shows the failure, and a run that matches it down to its noise does not. Noise, a "
    "glitch of a sample or two, or what happens between two steps takes it over the limit."
)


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
    if stated and simulator.actual_run.failure:  # a fit takes whole runs; the comparison stands
        return result
    result = attrs.evolve(result, warnings=(*result.warnings, *fitting.left_out(problem)))
    shown = shown_in_trace(problem, simulator.actual) if stated else None
    only_in_trace = shown and not reproduced and fitting.can_fit(problem)
    if stated and not (only_in_trace or fitting.departs(problem)):
        return result
    fitted = fitting.fit(problem, began)
    result = with_fit(result, problem, fitted)
    if not stated:
        verdict = Verdict.DEFECTS_FOUND if fitted.defects else Verdict.NO_DEFECT_FOUND
        return attrs.evolve(result, verdict=verdict)
    explanations = [each.explanation for each in fitted.defects if each.explanation]
    if fitted.fit.match is Match.MODEL:
        explanations = [fitted.fit.best]
    in_fitted_runs = {each.shows_effect for each in explanations} - {None}
    if shown is None and fitted.fit.match is Match.NONE:
        result = attrs.evolve(result, warnings=(*result.warnings, _MODEL_ALONE))
    if not (shown or any(in_fitted_runs) or (reproduced and shown is None and not in_fitted_runs)):
        result = attrs.evolve(result, verdict=Verdict.EFFECT_ABSENT, defects=(), failure_time=None)
        return _with_rivals(result, fitted.defects)
    if not shown and len(in_fitted_runs) > 1:
        result = attrs.evolve(result, warnings=(*result.warnings, _UNSEEN))
    if shown and in_fitted_runs == {False}:
        result = attrs.evolve(result, warnings=(*result.warnings, _IN_THE_NOISE))
    # A departure is a defect only if the effect comes with it, and goes without it.
    defects = tuple(
        each
        for each in fitted.defects
        if each.explanation and each.explanation.shows_effect and each.explanation.removes_effect
    )
    verdict = Verdict.DEFECTS_FOUND if defects else Verdict.NO_DEFECT_FOUND
    return _with_rivals(attrs.evolve(result, verdict=verdict, defects=defects), fitted.defects)


def _with_rivals(result: Result, explanations: Sequence[Defect]) -> Result:
    """With no defect, only the best explanation is given. So name those that fit as well."""
    if result.defects or len(explanations) < 2:
        return result
    others = listing(" with ".join(each.variables) for each in explanations[1:])
    warning = f"The data cannot tell the departure that is given from one of: {others}."
    return attrs.evolve(result, warnings=(*result.warnings, warning))

"""Putting a result together, for `explain` and `diagnose` alike."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import attrs

from bridge.errors import listing
from bridge.scenario.run import ends_of
from bridge.simulator import Simulator
from bridge.text import seconds
from causality.analysis.analysis_file import to_table
from causality.analysis.problem import Problem
from causality.analysis.provenance import hashes, versions
from causality.causes.half_step import step_doubt
from causality.counterfactuals.actual_record import actual_record, variable_info
from causality.defects.diagnosing import Diagnosed
from causality.findings.records import SignalMatch, VariableInfo, Verdict
from causality.result import Result

if TYPE_CHECKING:
    from causality.defects.fitting import Fitted


def plain_result(
    problem: Problem, simulator: Simulator, comparison: Sequence[SignalMatch], verdict: Verdict
) -> Result:
    """All that the actual run alone tells."""
    analysis, run = problem.analysis, actual_record(problem, simulator)
    names = [*problem.suspects, *run.effect_signals, *(each.signal for each in comparison)]
    return Result(
        verdict=verdict,
        simulations=simulator.runs,
        seconds=0.0,
        warnings=(*problem.warnings, *simulator.warnings, *divergence(comparison)),
        failure_time=_failure_time(problem, simulator),
        comparison=tuple(comparison),
        variables=_described(problem, names),
        run=run,
        analysis=to_table(analysis),
        seed=analysis.search.seed,
        hashes=hashes(analysis),
        versions=versions(),
    )


def with_step_doubt(result: Result, problem: Problem) -> Result:
    """After a run at half the step."""
    doubt, runs = step_doubt(problem)
    warnings = (doubt, *result.warnings) if doubt else result.warnings
    return attrs.evolve(
        result, step_doubt=doubt, warnings=warnings, simulations=result.simulations + runs
    )


def with_diagnosis(result: Result, problem: Problem, diagnosed: Diagnosed) -> Result:
    variables = {**_described(problem, diagnosed.signals), **result.variables}
    for name, route in diagnosed.routes.items():
        if not variables[name].route:
            variables[name] = attrs.evolve(variables[name], route=route.kind.value)
    return attrs.evolve(
        result,
        defects=diagnosed.defects,
        diagnosis=diagnosed.diagnosis,
        complete=result.complete and not diagnosed.stopped_by,
        stopped_by=result.stopped_by or diagnosed.stopped_by,
        warnings=(*result.warnings, *diagnosed.warnings),
        variables=variables,
        run=attrs.evolve(result.run, signals={**diagnosed.signals, **result.run.signals}),
    )


def with_fit(result: Result, problem: Problem, fitted: "Fitted") -> Result:
    """The fit says how the recording deviates, so the warning stays only for other signals."""
    names = [each.signal for each in fitted.fit.signals]
    variables = problem.model.system.variables
    in_fit = {variables[name].address for name in names}
    others = [each for each in result.comparison if variables[each.signal].address not in in_fit]
    names += [each.variable for each in fitted.fit.best.departures]
    names += [name for each in fitted.defects for name in each.variables]
    answered = list(divergence(result.comparison))
    kept = [each for each in result.warnings if each not in answered]
    return attrs.evolve(
        result,
        defects=fitted.defects,
        fit=fitted.fit,
        complete=not fitted.stopped_by,
        stopped_by=fitted.stopped_by,
        simulations=result.simulations + fitted.simulations,
        warnings=tuple(dict.fromkeys([*kept, *divergence(others), *fitted.warnings])),
        variables={
            **_described(problem, [*names, *fitted.fit.best.initial_state]),
            **result.variables,
        },
    )


def divergence(comparison: Sequence[SignalMatch]) -> Iterator[str]:
    """The warning that the re-simulation deviates from the trace, if it does."""
    diverging = [(c, c.diverges_at) for c in comparison if c.diverges_at is not None]
    if diverging:
        (first, time), others = diverging[0], [each.signal for each, _ in diverging[1:]]
        yield (
            f'The re-simulation deviates from the trace: "{first.signal}" from {seconds(time)} s '
            f"on, by up to {first.deviation:.3g}.{f' So do {listing(others)}.' if others else ''} "
            "Check the parameters, inputs and step_size, or raise tolerance."
        )


def _failure_time(problem: Problem, simulator: Simulator) -> float | None:
    run = simulator.actual_run
    if not (problem.stated_effect and problem.effect_holds(run)):
        return None
    row = problem.effect.decided_at(run.signals[: len(problem.effect.names)], ends_of([run]))
    return problem.grid.label(max(0, min(row, run.last_row)))


def _described(problem: Problem, names: Iterable[str]) -> dict[str, VariableInfo]:
    return {name: variable_info(problem.model.system.variables[name]) for name in names}

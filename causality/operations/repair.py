"""From an analysis and many traces to the parameters with which they all pass."""

import math
import os
import statistics
import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import attrs

from bridge.errors import listing
from bridge.open_model import Model
from bridge.scenario.intervention import Forcing
from causality.analysis.analysis_file import AnalysisLike, as_analysis, located, to_table
from causality.analysis.problem import open_model
from causality.analysis.provenance import hashes, versions
from causality.analysis.settings import Analysis
from causality.analysis.trace_files import TraceFiles, TracesLike, find_traces
from causality.causes.conversion import as_cause
from causality.counterfactuals.actual import lay_out
from causality.counterfactuals.actual_record import actual_record, variable_info
from causality.findings.records import VariableInfo
from causality.findings.repair import ClosestRun, RepairedTrace, verdict_of
from causality.fixes.clearance import Outcome
from causality.fixes.repair.binding import RepairSearch
from causality.fixes.repair.parameters import (
    Parameter,
    Parameters,
    Setting,
    change_of,
    with_parameters_only,
)
from causality.fixes.repair.trace_runs import Case, TraceRuns
from causality.fixes.repair_result import Repair
from causality.fixes.running_on import follow, running_on

_CLOSEST = 3
"""How many repaired traces are followed past stop_time and drawn: as many as fit a screen."""
_RUNS_FOR_A_CLOSEST = 4
"""Before and after the repair, each up to stop_time and beyond."""
_WARNINGS_IN_FULL = 10


def repair(
    analysis: AnalysisLike,
    traces: TracesLike,
    *,
    workers: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> Repair:
    """Find the smallest change of the fewest parameters with which every trace passes.

    The parameters and their bounds are those among the suspects. Ctrl-C during the search returns
    the best that was checked on all traces, in a result that is not `complete`.

    Args:
        analysis: An `Analysis`, or the path of an analysis file. Its own trace is left out.
        traces: A folder, a pattern or a file, or several of them.
        workers: How many processes; one per core by default. It never changes the repair.
        progress: Called now and then with a line of text on where the work stands.

    Raises:
        InputError: For bad input, or where no trace can be read.
        ModelError: Where no trace can be run, or the model is not deterministic.

    >>> import pathlib
    >>> _ = pathlib.Path("drive.csv").write_text("time,pedestrianPosition\\n0,50\\n10,50\\n")
    >>> list(repair("analysis.toml", "drive.csv").parameters)
    ['brakes']
    """
    began, found = time.monotonic(), traces_for(analysis, traces)
    settings = attrs.evolve(as_analysis(analysis), trace=None, normal=None)
    with located(analysis), open_model(settings, workers) as model:
        result = repair_on(model, settings, found, progress or (lambda _: None))
    return attrs.evolve(result, seconds=round(time.monotonic() - began, 3))


def traces_for(analysis: AnalysisLike, traces: TracesLike) -> TraceFiles:
    """The traces by name. The model and the reference are none, even if they lie among them."""
    settings = attrs.evolve(as_analysis(analysis), trace=None, normal=None)
    inputs = [*settings.paths.values(), *settings.data_files.values()]
    inputs += [] if isinstance(analysis, Analysis) else [Path(analysis)]
    return find_traces(traces, inputs=inputs, options=settings.trace_options)


def repair_on(
    model: Model, analysis: Analysis, traces: TraceFiles, progress: Callable[[str], None]
) -> Repair:
    """`repair` on a model that is already open."""
    analysis, warnings = with_parameters_only(analysis, model.system)
    if traces.skipped:
        warnings.append(f"These files are no traces, and are left out: {listing(traces.skipped)}.")
    digests = hashes(analysis)
    with TraceRuns(analysis, model, progress) as runs:
        runs.read(traces)
        parameters = _parameters(runs.cases)
        search = RepairSearch(runs, parameters, analysis.search)
        search.run()
        after = dict(zip(runs.cases, runs.checked(runs.cases, search.setting), strict=True))
    closest, more_runs = [], 0
    for case in _nearest_first(search, after)[:_CLOSEST]:
        total = runs.runs + more_runs + _RUNS_FOR_A_CLOSEST
        if not search.stopped_by and total <= (analysis.search.max_simulations or math.inf):
            run, spent = _closest_run(case, search.setting)
            closest.append(run)
            more_runs += spent
    if search.screened_out:
        warnings.append("Some sets of parameters were not searched. Raise max_sets for more.")
    warnings += _about_parameters(runs.cases, search.setting, after)
    outcomes = tuple(
        RepairedTrace(
            name=case.name,
            before=case.fails,
            after=not outcome.clears(),
            clearance=outcome.distance,
            hash=case.hash,
        )
        for case, outcome in after.items()
    )
    name, path = next(iter(traces.items()))
    return Repair(
        verdict=verdict_of(outcomes),
        parameters=dict(search.setting),
        traces=outcomes,
        actual={name: parameter.actual for name, parameter in parameters.items()},
        change=change_of(parameters, search.setting),
        closest=tuple(closest),
        conflicts=tuple(search.conflicts),
        skipped=runs.skipped,
        complete=not search.stopped_by,
        stopped_by=search.stopped_by,
        simulations=runs.runs + more_runs,
        search_simulations=runs.search_runs,
        warnings=(*warnings, *_about_traces(runs)),
        variables=_described(runs.cases[0], parameters),
        analysis=to_table(analysis) | {"trace": os.path.normpath(path.parents[name.count("/")])},
        hashes=digests,
        versions=versions(),
    )


def _parameters(cases: Sequence[Case]) -> Parameters:
    """A change is measured from what the failing traces have. Traces may set parameters."""
    failing = [case for case in cases if case.fails] or cases
    return {
        name: Parameter(suspect, statistics.median_low(case.actual[name] for case in failing))
        for name, suspect in cases[0].problem.suspects.items()
    }


def _nearest_first(search: RepairSearch, after: Mapping[Case, Outcome]) -> list[Case]:
    repaired = [case for case, outcome in after.items() if case.fails and outcome.clears()]
    return sorted(repaired, key=lambda case: (after[case].clearance, case not in search.binding))


def _closest_run(case: Case, setting: Setting) -> tuple[ClosestRun, int]:
    """One trace before and after the repair, and the runs that it took."""
    problem = case.problem
    witness = tuple(Forcing(name, 0, problem.grid.steps, value) for name, value in setting)
    with problem.simulator(problem.effect.names) as simulator:
        space, (run,) = lay_out(problem, simulator), simulator.run([witness])
        with running_on(problem, simulator) as longer:
            run_on, postponed_to = follow(longer, witness)
        after = as_cause(problem, simulator, space, witness, run.signals)
        closest = ClosestRun(
            name=case.name,
            failure_time=problem.grid.label(space.decided),
            before=actual_record(problem, simulator),
            after=attrs.evolve(after, run_on=run_on, postponed_to=postponed_to),
        )
        return closest, simulator.runs


def _described(case: Case, parameters: Parameters) -> dict[str, VariableInfo]:
    variables, names = case.problem.model.system.variables, case.problem.effect.names
    described = {name: variable_info(variables[name]) for name in (*parameters, *names)}
    for name, parameter in parameters.items():
        route = case.problem.suspects[name].route.kind.value
        bounds = (parameter.low, parameter.high)
        described[name] = attrs.evolve(described[name], route=route, constant=True, bounds=bounds)
    return described


def _about_parameters(
    cases: Sequence[Case], setting: Setting, after: Mapping[Case, Outcome]
) -> list[str]:
    warnings = [
        f'The traces differ in "{name}". The repair gives all of them the same value.'
        for name, _ in setting
        if len({case.actual[name] for case in cases}) > 1
    ]
    narrow = [c.name for c in cases if after[c].clears() and not after[c].clears(c.clearance)]
    if narrow:
        warnings.append(
            f"These pass with less clearance than a repair aims at: {listing(narrow)}. "
            "The bounds or the other traces allow no more."
        )
    return warnings


def _about_traces(runs: TraceRuns) -> list[str]:
    """Each warning once, with the traces that it concerns unless that is all of them."""
    concerned = defaultdict(list)
    for case in runs.cases:
        for warning in case.warnings:
            concerned[warning].append(case.name)
    warnings = [f"{name} is left out: {reason}" for name, reason in runs.skipped.items()]
    warnings += [
        warning if len(names) == len(runs.cases) else f"{listing(names)}: {warning}"
        for warning, names in sorted(concerned.items(), key=lambda each: -len(each[1]))
    ]
    if more := warnings[_WARNINGS_IN_FULL:]:
        return [*warnings[:_WARNINGS_IN_FULL], f"There are {len(more):,} more such warnings."]
    return warnings

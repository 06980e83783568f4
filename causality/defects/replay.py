"""Checking stored defects: each restores the normal course, and that removes the effect."""

from collections.abc import Sequence

import numpy as np

from bridge.errors import InputError
from causality.analysis.problem import Problem
from causality.defects.conversion import as_witness
from causality.defects.diagnosing import sources
from causality.defects.normal.budget import Budget
from causality.defects.normal.comparison import Pair, compared
from causality.defects.normal.reach import as_constant, only_states, reachable, with_suspects
from causality.findings.defect import Defect, Diagnosis

_ROUNDING = 1e-6
"""Of a variable's scale: what another build of a solver may change."""


def defect_faults(
    problem: Problem, diagnosis: Diagnosis, defects: Sequence[Defect]
) -> list[str | None]:
    """What is wrong with each defect, if anything."""
    recorded = diagnosis.recorded_runs > 0
    source = next((each for each in sources(problem) if bool(each.traces) == recorded), None)
    if not source:
        return ["its analysis names no such normal"] * len(defects)
    source = source._replace(states=diagnosis.states)
    with compared(problem, source, Budget(problem.analysis.search, np.inf)) as pair:
        return [_fault(pair, defect) for defect in defects]


def defect_problem(problem: Problem, defect: Defect, *, states: bool) -> Problem:
    """The problem in which a defect's witness can run."""
    known = reachable(problem, states=states)
    suspects = only_states(known)
    for part in defect.slices:
        if part.variable not in known:
            raise InputError(f'"{part.variable}" cannot be forced in this analysis')
        level = len(part.time) == 1 and problem.grid.row(part.end) == problem.grid.steps
        whole = level and problem.grid.row(part.start) == 0
        suspects[part.variable] = (
            as_constant(known[part.variable]) if whole else known[part.variable]
        )
    return with_suspects(problem, suspects)


def _fault(pair: Pair, defect: Defect) -> str | None:
    try:
        problem = defect_problem(pair.problem, defect, states=pair.diagnosis.states)
        witness = as_witness(problem, defect)
    except InputError as error:
        return str(error)
    if fault := _not_as_recorded(pair, problem, defect):
        return fault
    with problem.simulator(problem.effect.names, reference_loop=True, may_fail=True) as simulator:
        (run,) = simulator.run([witness], fresh=True)
    if run.failure:
        return f"its run failed: {run.failure.detail}"
    return None if problem.effect_holds(run) is False else "the effect still occurs in its run"


def _not_as_recorded(pair: Pair, problem: Problem, defect: Defect) -> str | None:
    if not pair.normal:
        return "the effect occurs in the normal run too"
    steps = problem.grid.steps
    for part, edge in zip(defect.slices, defect.edges, strict=True):
        route = problem.suspects[part.variable].route
        if not pair.actual.has(route):
            return f'the normal model has no "{part.variable}"'
        first = (problem.grid.row(part.start) or 0) + len(edge.before)
        rows = np.minimum(first + np.arange(len(part.time)), steps)
        band = pair.normal.band(route)
        slack, alternative = _ROUNDING * band.scale, [*edge.before, *part.alternative, edge.after]
        with_edges = np.minimum(first - len(edge.before) + np.arange(len(alternative)), steps)
        normal = np.clip(alternative, band.low[with_edges], band.high[with_edges])
        if not np.allclose(alternative, normal, 0, slack):
            return f'the alternative for "{part.variable}" is not its normal course'
        if not np.allclose(
            part.actual, pair.actual.of(route)[rows], _ROUNDING, slack, equal_nan=True
        ):
            return f'the actual values of "{part.variable}" are not those of the actual run'
        recorded = rows[-1] <= pair.actual.last_row  # a failure may hide a departure
        if recorded and np.array_equal(part.actual, part.alternative):
            return f'"{part.variable}" does not depart from normal'
    return None

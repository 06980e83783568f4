"""From an analysis to its result."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from bridge.errors import listing
from bridge.open_model import Model
from bridge.simulator import Simulator
from causality.analysis.analysis_file import AnalysisLike, as_analysis, located
from causality.analysis.normal_paths import NormalLike, with_normal
from causality.analysis.problem import Problem, open_model, pose
from causality.analysis.settings import Analysis
from causality.causes.ac1 import ac1, align
from causality.causes.safeguards import Inquiry, Progress
from causality.counterfactuals.actual import lay_out
from causality.counterfactuals.holding import with_proven_holding
from causality.counterfactuals.space import Space
from causality.defects.diagnosing import diagnose_against_normal
from causality.defects.normal.budget import Budget
from causality.findings.records import SignalMatch, VariableInfo, Verdict
from causality.fixes.causes import with_fixes
from causality.operations.assembling import (
    divergence,
    plain_result,
    with_diagnosis,
    with_step_doubt,
)
from causality.result import Result


def explain(
    analysis: AnalysisLike,
    *,
    normal: NormalLike | None = None,
    trace: Any = None,
    workers: int | None = None,
    seed: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find the causes of the effect. Ctrl-C returns those found so far, in an incomplete result.

    Args:
        analysis: An `Analysis`, or the path of an analysis file.
        normal: As for `diagnose`. With a normal, the result has the defects too.
        trace: A path, a numpy structured array or a DataFrame, in place of the analysis's own.
        workers: How many processes; one per core by default. It never changes the causes.
        seed: In place of the analysis's own.
        progress: Called now and then with where the search stands.

    Raises:
        InputError: For bad input.
        ModelError: Where the actual run fails, or the model is not deterministic.

    >>> explain("analysis.toml").causes[0].variables
    ('lidarRange',)
    """
    began = time.monotonic()
    settings = as_analysis(analysis, trace, seed)
    with located(analysis):
        settings = with_normal(settings, normal)
        with open_model(settings, workers) as model:
            return explain_on(model, settings, progress, began)


def explain_on(
    model: Model,
    analysis: Analysis,
    progress: Callable[[Progress], None] | None = None,
    began: float | None = None,
) -> Result:
    """`explain` on a model that is already open, as in a batch."""
    began = began or time.monotonic()
    problem, comparison = align(pose(analysis, model))
    problem = with_proven_holding(problem)
    with problem.simulator(problem.effect.names) as simulator:
        verdict, warnings = ac1(problem, simulator)
        result = plain_result(problem, simulator, comparison, verdict or Verdict.NO_CAUSE_FOUND)
        space = lay_out(problem, simulator)
        result = attrs.evolve(
            result,
            warnings=(*result.warnings, *warnings, *_fixed_suspects(space)),
            variables=_with_domains(result.variables, problem, space),
        )
        if not verdict:
            result = _before_the_search(result, problem, simulator, began)
        if not verdict and result.complete:
            result = _with_causes(result, problem, simulator, progress, began)
        return attrs.evolve(
            result, simulations=simulator.runs, seconds=round(time.monotonic() - began, 3)
        )


def doubts(comparison: Sequence[SignalMatch], space: Space) -> list[str]:
    """Warnings that only the actual run can raise."""
    return [*divergence(comparison), *_fixed_suspects(space)]


def _before_the_search(
    result: Result, problem: Problem, simulator: Simulator, began: float
) -> Result:
    """The run at half the step, and the defects. Their runs count as the simulator's."""
    problem = attrs.evolve(problem, runs=0)  # the simulator has counted them
    result = with_step_doubt(result, problem)
    budget = Budget(problem.analysis.search, began)
    budget.other_runs = result.simulations
    if problem.analysis.normal:
        result = with_diagnosis(result, problem, diagnose_against_normal(problem, budget))
    simulator.runs = budget.runs
    return result


def _with_causes(
    result: Result,
    problem: Problem,
    simulator: Simulator,
    progress: Callable[[Progress], None] | None,
    began: float,
) -> Result:
    inquiry = Inquiry(problem, simulator, progress)
    inquiry.run(began)
    causes, stopped_by = inquiry.causes, inquiry.stopped_by
    coverage = inquiry.coverage
    if not stopped_by:
        causes, stopped_by = with_fixes(problem, simulator, inquiry.space, causes)
    return attrs.evolve(
        result,
        verdict=Verdict.CAUSES_FOUND if causes else Verdict.NO_CAUSE_FOUND,
        complete=not stopped_by,
        stopped_by=stopped_by,
        causes=tuple(causes),
        failed_runs=inquiry.failed_runs,
        search=coverage,
        warnings=(*result.warnings, *inquiry.warnings),
    )


def _fixed_suspects(space: Space) -> Iterator[str]:
    fixed = [
        name
        for name, domain in space.domains.items()
        if all(a == b and domain.is_actual(part, a) for part, (a, b) in domain.bounds.items())
    ]
    if fixed:
        yield f"The bounds of {listing(fixed)} allow nothing but the actual value. Widen them."


def _with_domains(
    variables: Mapping[str, VariableInfo], problem: Problem, space: Space
) -> dict[str, VariableInfo]:
    described = dict(variables)
    for name, domain in space.domains.items():
        described[name] = attrs.evolve(
            described[name],
            route=problem.suspects[name].route.kind.value,
            constant=domain.constant,
            bounds=(domain.low, domain.high),
        )
    return described

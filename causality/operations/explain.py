"""From an analysis to its result."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs

from bridge.errors import listing
from bridge.open_model import Model
from bridge.text import seconds
from causality.analysis.analysis_file import AnalysisLike, as_analysis, located, to_table
from causality.analysis.problem import Problem, open_model, pose
from causality.analysis.provenance import hashes, versions
from causality.analysis.settings import Analysis
from causality.causes.ac1 import ac1, align
from causality.causes.safeguards import Inquiry, Progress
from causality.counterfactuals.actual import lay_out
from causality.counterfactuals.actual_record import actual_record, variable_info
from causality.counterfactuals.holding import with_proven_holding
from causality.counterfactuals.space import Space
from causality.findings.records import SignalMatch, VariableInfo, Verdict
from causality.result import Result


def explain(
    analysis: AnalysisLike,
    *,
    trace: Any = None,
    workers: int | None = None,
    seed: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find the causes of the effect. Ctrl-C returns those found so far, in an incomplete result.

    Args:
        analysis: An `Analysis`, or the path of an analysis file.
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
    with located(analysis), open_model(settings, workers) as model:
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
    digests = hashes(analysis)
    with problem.simulator(problem.effect.names) as simulator:
        verdict, warnings = ac1(problem, simulator)
        found: dict[str, Any] = {"verdict": verdict}
        if verdict:
            space = lay_out(problem, simulator)
        else:
            inquiry = Inquiry(problem, simulator, progress)
            inquiry.run(began)
            space, found = inquiry.space, _findings(problem, inquiry)
            warnings += inquiry.warnings
        warnings = [*problem.warnings, *simulator.warnings, *warnings]
        return Result(
            **found,
            simulations=simulator.runs,
            warnings=(*warnings, *doubts(comparison, space)),
            comparison=tuple(comparison),
            variables=_variables(problem, space, comparison),
            run=actual_record(problem, simulator),
            analysis=to_table(analysis),
            seed=analysis.search.seed,
            hashes=digests,
            versions=versions(),
            seconds=round(time.monotonic() - began, 3),
        )


def doubts(comparison: Sequence[SignalMatch], space: Space) -> list[str]:
    """Warnings that only the actual run can raise."""
    return [*_divergence(comparison), *_fixed_suspects(space)]


def _findings(problem: Problem, inquiry: Inquiry) -> dict[str, Any]:
    causes = tuple(inquiry.causes)
    return {
        "verdict": Verdict.CAUSES_FOUND if causes else Verdict.NO_CAUSE_FOUND,
        "complete": not inquiry.stopped_by,
        "stopped_by": inquiry.stopped_by,
        "causes": causes,
        "failure_time": problem.grid.label(inquiry.space.decided),
        "failed_runs": inquiry.failed_runs,
        "search": inquiry.coverage,
    }


def _divergence(comparison: Sequence[SignalMatch]) -> Iterator[str]:
    if diverging := [each for each in comparison if each.diverges_at is not None]:
        first = diverging[0]
        others = f" So do {listing(c.signal for c in diverging[1:])}." if diverging[1:] else ""
        yield (
            f'The re-simulation deviates from the trace: "{first.signal}" from '
            f"{seconds(first.diverges_at or 0)} s on, by up to {first.deviation:.3g}.{others} "
            "Check the parameters, inputs and step_size, or raise tolerance."
        )


def _fixed_suspects(space: Space) -> Iterator[str]:
    fixed = [
        name
        for name, domain in space.domains.items()
        if all(a == b and domain.is_actual(part, a) for part, (a, b) in domain.bounds.items())
    ]
    if fixed:
        yield f"The bounds of {listing(fixed)} allow nothing but the actual value. Widen them."


def _variables(
    problem: Problem, space: Space, comparison: Sequence[SignalMatch]
) -> dict[str, VariableInfo]:
    names = [*problem.suspects, *problem.effect.names, *(each.signal for each in comparison)]
    described = {name: variable_info(problem.model.system.variables[name]) for name in names}
    for name, suspect in problem.suspects.items():
        domain = space.domains[name]
        described[name] = attrs.evolve(
            described[name],
            route=suspect.route.kind.value,
            constant=domain.constant,
            bounds=(domain.low, domain.high),
        )
    return described

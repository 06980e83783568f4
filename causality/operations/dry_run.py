"""A dry run: every check and the actual run, and what the search would cost."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from bridge.processes.pool import OutOfTime
from bridge.scenario.intervention import Intervention
from bridge.simulator import Simulator
from causality.analysis.problem import Problem, open_model, pose
from causality.analysis.search_settings import Search
from causality.analysis.settings import Analysis
from causality.causes.ac1 import ac1, align
from causality.causes.screening import MOST_SETS, sets_searched
from causality.counterfactuals.actual import lay_out
from causality.counterfactuals.evidence import Evidence
from causality.counterfactuals.holding import with_proven_holding
from causality.counterfactuals.space import Space
from causality.findings.records import Verdict
from causality.operations.explain import doubts
from causality.search.enumeration import FEW_ALTERNATIVES, MOST_ALTERNATIVES, alternatives
from causality.tables import aligned, counted

_SLOW_RUN = 0.5
"""From this many seconds on, the actual run is the only one that is timed."""
_TIMING_SECONDS = 3.0
_SPREAD = 2.0
"""A search's runs may be this much faster or slower than those that were timed."""
_CHECKS = 30
"""At most this many runs prove determinism and the shortcuts."""
_SHRINKING = 25
"""About the fewest runs that find a real witness and shrink it."""
_SWEEP = 100
"""About the probes that one variable adds to a search, before its swarms."""


class Range(NamedTuple):
    low: float
    high: float


@attrs.frozen
class Estimate:
    """`str()` gives it in words."""

    verdict: Verdict | None
    """None where the effect occurs, so that a search would follow."""
    simulations: Range
    seconds: Range
    warnings: tuple[str, ...]
    text: str = attrs.field(repr=False)

    def __str__(self) -> str:
        return self.text


def estimate(analysis: Analysis, workers: int | None = None) -> Estimate:
    """Raises what `explain` would raise before its search."""
    began = time.monotonic()
    with open_model(analysis, workers) as model:
        problem, comparison = align(pose(analysis, model))
        problem = with_proven_holding(problem)
        with problem.simulator(problem.effect.names) as simulator:
            verdict, notes = ac1(problem, simulator)
            space = lay_out(problem, simulator)
            start_up = time.monotonic() - began
            simulations, seconds, cost = Range(1, 1), Range(start_up, start_up), []
            if not verdict:
                simulator.check_deterministic()
                evidence = Evidence(simulator, problem.effect, space, lambda: None)
                simulations = _simulations(space, analysis.search)
                pace = _pace(simulator, space, evidence, analysis.search, model.workers)
                seconds = Range(
                    (start_up + simulations.low * pace) / _SPREAD,
                    _SPREAD * (time.monotonic() - began + simulations.high * pace),
                )
                cost = [*_cost(simulations, seconds, analysis.search, model.workers)]
            paragraphs = [[*_actual_run(problem, space, verdict)], _suspects(problem, space), cost]
            warnings = [*problem.warnings, *simulator.warnings, *notes]
    return Estimate(
        verdict,
        simulations,
        seconds,
        (*warnings, *doubts(comparison, space)),
        "\n\n".join("\n".join(lines) for lines in paragraphs if lines),
    )


def _simulations(space: Space, search: Search) -> Range:
    """From each suspect being a cause at once, to every set of suspects being searched in vain."""
    swarm = search.particles * min(search.rounds, 3 * search.patience or search.rounds)
    holds = 1 + len({part.variable for part in space.holdable})

    def in_vain(ways: float, variables: int) -> float:
        if ways <= MOST_ALTERNATIVES:
            return ways * holds
        return variables * _SWEEP + search.budget + 3 * swarm

    low, high, ways = 1.0, float(_CHECKS), []
    for name in space.domains:
        early = [part for part in space.slices([name]) if part.start <= space.decided]
        sizes = [alternatives(space, [part]) for part in early]
        fewest = sorted(min(size - 1, _SHRINKING) for size in sizes)
        low += sum(fewest[: search.max_causes or None])
        one_slice = _SWEEP + search.budget // 8 + swarm
        high += sum(in_vain(size, 1) if size <= MOST_ALTERNATIVES else one_slice for size in sizes)
        ways.append(min(alternatives(space, space.slices([name])), MOST_ALTERNATIVES + 1))
        high += in_vain(ways[-1], 1)
    ways.sort(reverse=True)
    for size in range(2, min(search.max_variables, len(ways)) + 1):
        sets, most = math.comb(len(ways), size), math.prod(ways[:size])
        few = sum(each**size <= FEW_ALTERNATIVES for each in ways)
        costly = sets_searched(search.max_sets, size) or sets
        searched = min(sets, costly + math.comb(few, size), MOST_SETS)
        high += searched * in_vain(most, size) + min(sets, MOST_SETS)
    return Range(low, high)


def _pace(
    simulator: Simulator, space: Space, evidence: Evidence, search: Search, workers: int
) -> float:
    """The seconds that a run adds to a search, timed on random alternatives."""
    unaided = simulator.seconds / min(workers, search.particles)
    if simulator.seconds >= _SLOW_RUN:
        return unaided
    rng = np.random.default_rng(search.seed)
    slices = sorted(space.slices(space.domains))

    def batch() -> list[Intervention]:
        picks = rng.integers(len(slices), size=search.particles)
        return [space.shaped([((slices[pick],), rng.random())]) for pick in picks]

    paces = []
    with contextlib.suppress(OutOfTime):
        simulator.stop_at(time.monotonic() + _TIMING_SECONDS)
        if not simulator.prove_shortcuts(batch()[:3]):
            simulator.prove_shortcuts([()])
        for _ in range(5):
            began, runs = time.monotonic(), simulator.runs
            evidence.run(batch())
            if simulator.runs > runs:
                paces.append((time.monotonic() - began) / (simulator.runs - runs))
    return float(np.median(paces)) if paces else unaided


def _actual_run(problem: Problem, space: Space, verdict: Verdict | None) -> Iterator[str]:
    grid = problem.grid
    yield (
        f"The analysis is in order. The actual run goes from {grid.start:g} s to "
        f"{grid.label(grid.steps):g} s in {counted(grid.steps, 'step')} of {grid.step:g} s."
    )
    happens, absent = ("The failure occurs", "The failure does not occur")
    if problem.effect.requirement:
        happens, absent = ("The requirement is violated", "The requirement is met")
    if verdict is Verdict.EFFECT_ABSENT:
        yield f"{absent}, so nothing would be searched."
    elif verdict:
        yield f"{happens} in the trace, but not in the re-simulation, so nothing would be searched."
    else:
        yield f"{happens} at {grid.label(space.decided):g} s."


def _suspects(problem: Problem, space: Space) -> list[str]:
    rows = [("suspect", "route", "bounds", "slices")]
    for name, domain in space.domains.items():
        route = problem.suspects[name].route
        bounds = f"{domain.low:g} to {domain.high:g} {route.variable.unit or ''}".rstrip()
        if route.variable.kind == "boolean" and domain.low < domain.high:
            bounds = "false or true"
        if len(set(domain.bounds.values())) > 1:
            bounds += ", following the actual value"
        if domain.max_rate is not None:
            bounds += f", by at most {domain.max_rate:g} a second"
        length = problem.grid.steps * problem.grid.step / len(domain.slices)
        slices = "whole run" if domain.constant else f"{len(domain.slices)} of {length:.3g} s"
        rows.append((name, route.kind.value, bounds, slices))
    return aligned(rows)


def _cost(simulations: Range, seconds: Range, search: Search, workers: int) -> Iterator[str]:
    low, high = (f"{float(f'{count:.2g}'):,.0f}" for count in simulations)
    yield (
        f"Expect {low} to {high} simulations, and {_duration(seconds.low)} to "
        f"{_duration(seconds.high)} on {counted(workers, 'worker')}."
    )
    yield (
        "The low end is for suspects that are causes by themselves, the high end for a hard search "
        "in vain.\nMany causes of several slices, or runs that hang, can take longer."
    )
    if search.time_budget:
        yield f"time_budget stops the search after {_duration(search.time_budget)}."
    elif seconds.high > 600:
        yield "To spend less: fewer suspects, a lower max_variables, or --time-budget."


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 2 else f"{seconds:.2g} s"

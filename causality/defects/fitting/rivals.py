"""The healthy model, set up in other ways. If one of them matches, there is no defect.

A solver's error can look exactly like a changed parameter, and a state that cannot be set like a
stuck switch.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from bridge.errors import InputError, ModelError
from bridge.processes.pool import OutOfTime
from bridge.scenario.context import build_context
from bridge.scenario.grid import Grid
from bridge.scenario.routes import Route, RouteKind
from bridge.scenario.wiring import model_exchange
from bridge.text import seconds
from causality.analysis.problem import Problem
from causality.counterfactuals.evidence import OutOfRuns
from causality.defects.fitting.bench import Bench, Trial
from causality.defects.fitting.initial import fit_initial_state, start_in_doubt
from causality.defects.fitting.limits import Limits
from causality.defects.fitting.recording import Recording
from causality.defects.fitting.routes import state_routes
from causality.defects.fitting.shortcuts import prove_shortcuts
from causality.defects.fitting.start_values import has_hidden_state, start_values, starts_late
from causality.defects.fitting.unknowns import Unknowns

_LONGER, _MOST_STEPS = 10, 1_000_000
"""A rival's run has at most this many times the steps, and this many in all."""
_MOST_RUNS = 1500
"""For a rival's initial state: about what the search for a defect takes."""


@attrs.frozen
class Rival:
    """The model's best run without a defect, in one set-up. Its bench is open until the next."""

    how: str
    """The set-up, as in "when it runs with step_size = 0.001"."""
    bench: Bench
    healthy: Trial
    matches: bool


def earlier_start(problem: Problem, routes: Sequence[Route], limits: Limits) -> Iterator[Rival]:
    """From the model's own start time, with the first inputs held, where the run starts later."""
    grid = problem.grid
    rows = round((grid.start - (problem.model.system.experiment.start or 0.0)) / grid.step)
    if starts_late(problem) and rows + grid.steps <= min(_LONGER * grid.steps, _MOST_STEPS):
        longer = Grid(grid.label(-rows), grid.step, rows + grid.steps)
        context = {
            name: np.pad(value, (rows, 0), mode="edge") if isinstance(value, np.ndarray) else value
            for name, value in problem.context.items()
        }
        variant = attrs.evolve(problem, grid=longer, context=context)
        how = f"when it runs from {seconds(longer.start)} s"
        yield from _rival(
            how, variant, routes, limits, lambda b: has_hidden_state(problem, b.starts)
        )


def other_solvers(first: Bench, limits: Limits) -> Iterator[Rival]:
    """Through the FMU's other interface, and with shorter steps."""
    problem, routes = first.problem, first.unknowns.routes
    in_doubt = start_in_doubt(first)
    system, grid = problem.model.system, problem.grid
    states = {
        variable.address: Route(variable, RouteKind.STATE)
        for variable in system.variables.values()
        if variable.state is not None and system.fmus[variable.member].model_exchange
    }
    for how, other in (("Model Exchange", [*states.values()]), ("Co-Simulation", [])):
        if model_exchange(system, other) != model_exchange(system, routes):
            yield from _rival(f"when it runs as {how}", problem, other, limits, lambda _: in_doubt)
    if grid.steps * _LONGER <= _MOST_STEPS:
        finer = Grid(grid.start, grid.step / _LONGER, grid.steps * _LONGER)
        context = build_context(system, finer, problem.recorded, problem.analysis.parameters)
        variant = attrs.evolve(problem, grid=finer, context=context)
        how = f"when it runs with step_size = {finer.step:g}"
        yield from _rival(how, variant, routes, limits, lambda _: in_doubt)


def _rival(
    how: str,
    problem: Problem,
    routes: Sequence[Route],
    limits: Limits,
    worth_fitting: Callable[[Bench], bool],
) -> Iterator[Rival]:
    """Nothing where the FMU does not run that way, since then no recording was made that way."""
    problem = attrs.evolve(problem, stated_effect=None)
    states = state_routes(routes)
    try:
        recording = Recording(problem)
        unknowns = Unknowns(states, start_values(problem, states, recording.names))
        with Bench(problem, recording, unknowns) as bench:
            healthy = bench.model
            if not bench.matches(healthy) and worth_fitting(bench):
                few = limits._replace(runs=min(limits.runs, _MOST_RUNS))
                with contextlib.suppress(OutOfTime, OutOfRuns), bench.within(few):
                    prove_shortcuts(bench)
                    healthy, _ = fit_initial_state(bench)
            yield Rival(how, bench, healthy, bench.matches(healthy))
    except (InputError, ModelError):
        return

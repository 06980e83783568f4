"""The model under other solvers. A solver's error can look exactly like a changed parameter."""

from collections.abc import Iterator, Sequence

import attrs

from bridge.errors import InputError, ModelError
from bridge.scenario.context import build_context
from bridge.scenario.grid import Grid
from bridge.scenario.routes import Route, RouteKind
from bridge.scenario.wiring import model_exchange
from causality.analysis.problem import Problem
from causality.defects.fitting.bench import Bench, Trial, prove_shortcuts
from causality.defects.fitting.initial import departs_at_once, fit_initial_state
from causality.defects.fitting.recording import Recording
from causality.defects.fitting.unknowns import start_values

_FINER, _MOST_STEPS = 10, 1_000_000


@attrs.frozen
class Solved:
    """The model without a defect, as another solver computes it."""

    how: str
    """The solver, as in "when it runs with step_size = 0.001"."""
    bench: Bench
    healthy: Trial
    matches: bool


def other_solvers(problem: Problem, routes: Sequence[Route]) -> Iterator[Solved]:
    """Each is open until the next is asked for."""
    for how, variant, its_routes in _variants(attrs.evolve(problem, stated_effect=None), routes):
        try:
            recording = Recording(variant)
            starts = start_values(variant, its_routes, recording.names)
            with Bench(variant, recording, its_routes, starts) as bench:
                healthy = bench.model
                # Finer steps would make every run of that fit ten times as dear.
                if variant.grid == problem.grid and departs_at_once(bench):
                    prove_shortcuts(bench)
                    healthy, _ = fit_initial_state(bench)
                yield Solved(how, bench, healthy, bench.matches(healthy))
        except (InputError, ModelError):
            continue  # the FMU does not run that way, so no recording was made that way


def _variants(
    problem: Problem, routes: Sequence[Route]
) -> Iterator[tuple[str, Problem, list[Route]]]:
    system, grid = problem.model.system, problem.grid
    states = {
        variable.address: Route(variable, RouteKind.STATE)
        for variable in system.variables.values()
        if variable.state is not None and system.fmus[variable.member].model_exchange
    }
    for how, other in (("as Model Exchange", [*states.values()]), ("as Co-Simulation", [])):
        if model_exchange(system, other) != model_exchange(system, routes):
            yield how, problem, other
    if grid.steps * _FINER <= _MOST_STEPS:
        finer = Grid(grid.start, grid.step / _FINER, grid.steps * _FINER)
        context = build_context(system, finer, problem.recorded, problem.analysis.parameters)
        forced = [route for route in routes if route.kind is RouteKind.STATE]
        how = f"with step_size = {finer.step:g}"
        yield how, attrs.evolve(problem, grid=finer, context=context), forced

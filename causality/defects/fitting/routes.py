"""The routes by which a fit forces the suspects."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from bridge.arrays import Floats
from bridge.model.variables import Variable
from bridge.scenario.intervention import Forcing
from bridge.scenario.routes import Route, RouteKind
from causality.analysis.problem import Problem
from causality.analysis.settings import Suspect
from causality.analysis.suspects import Endogenous
from causality.defects.normal.reach import reachable, with_suspects

_MOST_VALUES = 2_000_000
"""Of the signals that are looked through: 16 MB a run."""


def suspect_routes(problem: Problem) -> list[Route]:
    """The routes of the suspects, or else of all that can be forced. A start value is none.

    Where a connection's output was recorded, its inputs count too: the fault may lie on the way.
    """
    system = problem.model.system
    routes = [each.route for each in reachable(problem).values()]
    outputs = {route.variable.name for route in routes}.intersection(problem.recorded)
    routes += [
        Route(system.variables[each.input], RouteKind.CONNECTION)
        for each in system.connections
        if each.output in outputs
    ]
    return [route for route in routes if route.kind is not RouteKind.START_VALUE]


def state_routes(routes: Sequence[Route]) -> list[Route]:
    """Those that decide whether an FMU runs as Model Exchange."""
    return [route for route in routes if route.kind is RouteKind.STATE]


def with_routes(problem: Problem, routes: Sequence[Route]) -> Problem:
    """The problem with these routes as its suspects. Of two for one name, the later counts."""
    forced = {r.variable.name: Endogenous(r, -math.inf, math.inf, Suspect()) for r in routes}
    return attrs.evolve(with_suspects(problem, forced), runs=0)


def given_to_steps(signal: Floats, route: Route) -> Floats:
    """What each step was given, from the signal that shows it some rows later."""
    return signal.take(np.arange(len(signal)) + route.lag, mode="clip")


def is_computed(variable: Variable) -> bool:
    return (
        variable.numeric
        and variable.causality in ("local", "output")
        and variable.variability in ("continuous", "discrete")
    )


def computed_signals(problem: Problem) -> list[str]:
    """As many as fit in memory: outputs, then states, then the others."""
    variables = [each for each in problem.model.system.variables.values() if is_computed(each)]
    variables.sort(key=lambda each: (each.causality != "output", each.state is None))
    return [each.name for each in variables[: max(1, _MOST_VALUES // problem.grid.rows)]]


def find_twins(problem: Problem, routes: Sequence[Route]) -> tuple[dict[str, str], int]:
    """For computed suspects, a signal that shows their value before it is forced; and the runs.

    That is the signal ahead of an override port, or the output behind a connection. It equals the
    suspect in the model's own run, and does not jump when the suspect is made to.
    """
    wanted = [r for r in routes if r.kind in (RouteKind.PORT, RouteKind.CONNECTION)]
    if not wanted:
        return {}, 0
    twins = {}
    posed = with_routes(problem, routes)
    with posed.simulator(computed_signals(problem), may_fail=True) as simulator:
        signals, steps = simulator.actual, problem.grid.steps
        for route in wanted:
            name, row = route.variable.name, steps // 2
            given = given_to_steps(signals[simulator.names.index(name)], route)[:steps]
            equal = np.all(signals[:, :steps] == given, axis=1)
            if route.variable.kind != "real" or not np.ptp(given) or not equal.any():
                continue
            if not route.lag:
                jump = 0.1 * float(np.ptp(given))
                (run,) = simulator.run([(Forcing(name, row, row + 1, given.item(row) + jump),)])
                equal &= np.abs(run.signals - signals)[:, row : row + 2].max(axis=1) < jump / 2
            if equal.any():
                twins[name] = simulator.names[int(equal.argmax())]
        return twins, simulator.runs

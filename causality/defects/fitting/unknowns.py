"""What a fit may change: the suspects, the recorded outputs, and the initial state."""

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from bridge.arrays import Floats
from bridge.model.variables import Variable
from bridge.scenario.context import is_continuous
from bridge.scenario.grid import Grid
from bridge.scenario.intervention import Forcing
from bridge.scenario.routes import Route, RouteKind, Router
from bridge.scenario.wiring import model_exchange
from bridge.simulator import Simulator
from causality.analysis.problem import Problem
from causality.analysis.settings import Suspect
from causality.analysis.suspects import Endogenous
from causality.defects.normal.reach import reachable, with_suspects

_MOST_LEVELS = 8


@attrs.frozen(eq=False)
class Target:
    """A variable that may depart. Without a route it is a recorded output, whose sensor may."""

    variable: Variable
    route: Route | None
    scale: float
    """The size of a large departure."""
    levels: tuple[float, ...]
    """Values to try where no slope leads to one."""

    @property
    def name(self) -> str:
        return self.variable.name

    @property
    def real(self) -> bool:
        return self.variable.kind == "real"

    @property
    def whole_run(self) -> bool:
        return bool(self.route and self.route.constant)

    @property
    def computed(self) -> bool:
        return bool(self.route and self.route.holdable)

    @property
    def bounds(self) -> tuple[float, float]:
        """The FMU's own, for what it is given. A faulty plant computes what it likes."""
        low, high = self.variable.representable
        if self.route and not self.computed:
            least, most = self.route.declared_bounds
            return (low if least is None else least, high if most is None else most)
        return low, high


def as_target(problem: Problem, variable: Variable, route: Route | None, normal: Floats) -> Target:
    """A suspect's bounds say where to look first. They do not limit what the plant did."""
    low, high = variable.minimum, variable.maximum
    if route and (suspect := problem.suspects.get(variable.name)):
        low, high = suspect.low, suspect.high
    size = max(float(np.ptp(normal)), float(np.abs(normal).max()))
    if not route:
        size = max(size, float(np.nanmax(np.abs(problem.recorded[variable.name].values))))
    if low is None or high is None or not 0 < high - low < 1e15:
        reach = size or 1.0
        low, high = float(normal.min()) - reach, float(normal.max()) + reach
    levels: Sequence[float] = np.linspace(low, high, 9)[1::2].tolist()
    if variable.kind == "boolean":
        levels = (0.0, 1.0)
    elif variable.kind != "real":
        seen = np.unique(normal)
        near = {*seen, *(seen - 1), *(seen + 1), *np.rint([low, *levels, high])}
        nearest = sorted(variable.items.values() or near, key=lambda v: abs(v - seen.mean()))
        levels = nearest[:_MOST_LEVELS]
    return Target(variable, route, min(size or math.inf, high - low), tuple(map(float, levels)))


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


def open_simulator(
    problem: Problem, routes: Sequence[Route], signals: Sequence[str], reference_loop: bool = False
) -> Simulator:
    """One with `routes` in place of the suspects'. Of two for one name, the later counts."""
    forced = {r.variable.name: Endogenous(r, -math.inf, math.inf, Suspect()) for r in routes}
    return with_suspects(problem, forced).simulator(signals, reference_loop=reference_loop)


def starts_late(problem: Problem) -> bool:
    """Whether the run starts after the time at which the model's own start values hold."""
    return problem.grid.start > (problem.model.system.experiment.start or 0.0) + problem.grid.step


@attrs.frozen
class StartValue:
    """A part of the initial state. `shown_by` is the signal that starts from it."""

    name: str
    route: Route
    shown_by: str

    def forcing(self, value: float, grid: Grid) -> Forcing:
        steps = 1 if self.route.kind is RouteKind.STATE else grid.steps
        return Forcing(self.route.variable.name, 0, steps, value)


def start_values(
    problem: Problem, routes: Sequence[Route], recorded: list[str]
) -> list[StartValue]:
    """All of the initial state that can be set, when the model runs as `routes` make it."""
    system, router = problem.model.system, Router(problem.model.system)
    found: dict[object, StartValue] = {}
    for name in dict.fromkeys([*recorded, *system.variables]):
        variable = router.settable(system.variables[name])
        if _computed(variable) and variable.presettable:
            # Under another name, since it may also be a suspect with another route.
            renamed = attrs.evolve(variable, name=f"{name} at the start")
            route = Route(renamed, RouteKind.START_VALUE, constant=True)
            found.setdefault(variable.address, StartValue(name, route, name))
    states = [v for v in system.variables.values() if v.state is not None]
    unset = [each for each in states if each.address not in found]
    signals = [each.name for each in unset] if states else recorded
    parameters = list(_starting_parameters(problem, routes, signals))
    exchanged, forced = model_exchange(system, routes), {r.variable.name for r in routes}
    for state in unset:
        free = state.name not in {each.shown_by for each in parameters}
        if free and state.member in exchanged:
            route = Route(state, RouteKind.STATE)
            if state.name not in forced or route in routes:
                found.setdefault(state.address, StartValue(state.name, route, state.name))
    return [*found.values(), *parameters]


def has_hidden_state(problem: Problem, starts: Sequence[StartValue]) -> bool:
    """Whether the model may remember something that cannot be set at the start."""
    variables = problem.model.system.variables.values()
    settable = {problem.model.system.variables[each.shown_by].address for each in starts}
    states = {each.address for each in variables if each.state is not None}
    switches = {
        each.address
        for each in variables
        if _computed(each) and each.variability == "discrete" and each.address not in settable
    }
    return bool(switches) or len(starts) < len(states) or not states


def _computed(variable: Variable) -> bool:
    return (
        variable.numeric
        and variable.causality in ("local", "output")
        and variable.variability in ("continuous", "discrete")
    )


def _starting_parameters(
    problem: Problem, routes: Sequence[Route], signals: list[str]
) -> Iterator[StartValue]:
    """Parameters such as `h0`: one of `signals` starts from their value, whatever that is.

    One that the user names as a suspect stays a suspect.
    """
    system, grid = problem.model.system, problem.grid
    signals = [name for name in signals if is_continuous(system.variables[name])]
    named = {route.variable.address for route in routes} if problem.analysis.suspects else set()
    parameters = {
        variable.address: Route(variable, RouteKind.FIXED_PARAMETER, constant=True)
        for variable in system.variables.values()
        if variable.causality == "parameter" and variable.kind == "real"
        if variable.address not in named
    }
    if not (signals and parameters):
        return
    candidates = list(parameters.values())
    names = [*signals, *(route.variable.name for route in candidates)]
    with open_simulator(problem, [*routes, *candidates], names) as simulator:
        first = dict(zip(simulator.names, simulator.actual[:, 0].tolist(), strict=True))
        for route in candidates:
            name = route.variable.name
            if not (equal := [each for each in signals if first[each] == first[name]]):
                continue
            value = 0.99 * first[name] or 0.01
            (run,) = simulator.run([(Forcing(name, 0, grid.steps, value),)])
            for signal in equal:
                course = run.signals[simulator.names.index(signal)]
                moves = system.variables[signal].state is not None or np.ptp(course) > 0
                if course[0] == value and moves:
                    yield StartValue(name, route, signal)
                    break

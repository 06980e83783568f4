"""The route by which a variable can be forced, which follows from what it is."""

import enum
import re
from collections import defaultdict

import attrs

from bridge.errors import InputError, listing
from bridge.model.system import System
from bridge.model.variables import Address, Variable


class RouteKind(enum.StrEnum):
    """The ways to force a variable, in the order in which they are listed to the user."""

    INPUT = "input"
    PORT = "override port"
    CONNECTION = "connection"
    STATE = "state"
    TUNABLE_PARAMETER = "tunable parameter"
    FIXED_PARAMETER = "fixed parameter"
    START_VALUE = "start value"


@attrs.frozen
class Route:
    """How one variable is forced."""

    variable: Variable
    kind: RouteKind
    constant: bool = False
    """It takes one value for the whole run."""
    port: tuple[Variable, Variable] | None = None
    """The inputs that carry the value and that switch it on."""

    @property
    def holdable(self) -> bool:
        """Whether the model computes it, so that it can deviate unless it is held."""
        return self.kind in (RouteKind.PORT, RouteKind.CONNECTION, RouteKind.STATE)

    @property
    def declared_bounds(self) -> tuple[float | None, float | None]:
        """The FMU's own bounds: the variable's, and those of the input that carries its value."""
        own = [self.variable, *(self.port or ())[:1]]
        return (
            max((each.minimum for each in own if each.minimum is not None), default=None),
            min((each.maximum for each in own if each.maximum is not None), default=None),
        )

    @property
    def lag(self) -> int:
        """How many rows later its signal shows what a step was given."""
        return int(self.kind in (RouteKind.PORT, RouteKind.STATE))


class Router:
    """Finds the routes into one system."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._connected = {
            system.variables[end].address
            for connection in system.connections
            for end in (connection.input, connection.output)
        }
        self._aliases: dict[Address, list[Variable]] = defaultdict(list)
        for variable in system.variables.values():
            self._aliases[variable.address].append(variable)

    def settable(self, variable: Variable) -> Variable:
        """The alias of `variable` that may be set most freely; exporters mark only one."""
        aliases = [variable, *self._aliases[variable.address]]
        best = max(aliases, key=lambda alias: (alias.tunable, alias.presettable))
        if best is variable:
            return variable
        return attrs.evolve(
            variable,
            causality=best.causality,
            variability=best.variability,
            initial=best.initial,
            starts=best.starts,
        )

    def find(self, variable: Variable, *, constant: bool = False) -> Route | None:
        """The route to `variable`, or None where there is none."""
        if not variable.numeric:
            return None
        variable = self.settable(variable)
        if port := self._port(variable):
            return Route(variable, RouteKind.PORT, constant, port)
        if variable.address in self._connected:
            return Route(variable, RouteKind.CONNECTION, constant)
        if variable.causality == "input":
            return Route(variable, RouteKind.INPUT, constant)
        if variable.tunable:
            return Route(variable, RouteKind.TUNABLE_PARAMETER, constant)
        if variable.causality == "parameter":
            return Route(variable, RouteKind.FIXED_PARAMETER, constant=True)
        state = variable.state is not None and self._system.fmus[variable.member].model_exchange
        if variable.presettable and (constant or not state):
            return Route(variable, RouteKind.START_VALUE, constant=True)
        return Route(variable, RouteKind.STATE, constant) if state else None

    def route(
        self,
        name: str,
        *,
        constant: bool = False,
        port: tuple[str, str] | None = None,
        called: str = "variable",
    ) -> Route:
        """The route to `name`, through `port` if one is named. Raises InputError without one."""
        variable = self._system.signal(name, called)
        if port:
            return Route(
                variable, RouteKind.PORT, constant, self._named_port(variable, port, called)
            )
        if route := self.find(variable, constant=constant):
            return route
        file = self._system.fmus[variable.member].path.name
        exchange = ", export it for Model Exchange" if variable.state is not None else ""
        raise InputError(
            f'{called} "{name}" is {variable.role} of {file}, and FMI does not let '
            f"{variable.role} be set.\nGive it an override port (inputs {name}_u and "
            f"{name}_activate){exchange}, or pick from: {listing(self.reachable())}."
        )

    def reachable(self) -> dict[str, Route]:
        """Every variable that can be forced, leaving out the inputs that make up ports."""
        routes = {
            name: route
            for name, variable in self._system.variables.items()
            if (route := self.find(variable))
        }
        in_ports = {end.address for route in routes.values() for end in route.port or ()}
        return {n: route for n, route in routes.items() if route.variable.address not in in_ports}

    def reachable_by_kind(self) -> dict[str, Route]:
        """The same, with those that can change during a run first."""
        kinds = list(RouteKind)
        return dict(sorted(self.reachable().items(), key=lambda each: kinds.index(each[1].kind)))

    def _port(self, variable: Variable) -> tuple[Variable, Variable] | None:
        known = self._system.variables
        for alias in self._aliases[variable.address]:
            if alias.negated != variable.negated:
                continue
            index = re.search(r"(\[[\d,]+\])?$", alias.name)
            for cut in {len(alias.name), index.start() if index else 0}:
                stem, tail = alias.name[:cut], alias.name[cut:]
                value, switch = known.get(f"{stem}_u{tail}"), known.get(f"{stem}_activate{tail}")
                if value and switch and all(e.numeric and e.tunable for e in (value, switch)):
                    return value, switch
        return None

    def _named_port(
        self, variable: Variable, names: tuple[str, str], called: str
    ) -> tuple[Variable, Variable]:
        where = f'{called} "{variable.name}": override'
        value, switch = (self.settable(self._system.signal(name, where)) for name in names)
        for end in (value, switch):
            if not end.tunable:
                raise InputError(f'{where} "{end.name}" is {end.role}. A port needs two inputs.')
        if value.address == switch.address:
            raise InputError(f'{where} names "{value.name}" twice. A port needs two inputs.')
        if variable.kind == "real" and value.kind != "real":
            raise InputError(
                f'{where} value "{value.name}" is {value.kind} and cannot carry a real signal. '
                "Are value and activate swapped?"
            )
        return value, switch

"""The variables that may depart: the suspects, and the sensors of the recorded outputs."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from bridge.arrays import Floats
from bridge.model.variables import Variable
from bridge.scenario.routes import Route, RouteKind
from causality.analysis.problem import Problem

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
    twin: str | None = None
    """A signal that goes on showing what the model computes for it while it is forced."""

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
    def feeds(self) -> bool:
        """Whether it is a connection's output, whose own signal does not show what is forced."""
        connected = self.route and self.route.kind is RouteKind.CONNECTION
        return bool(connected) and self.variable.causality != "input"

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

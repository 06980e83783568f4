"""All that a fit may change, and what must be known to force it."""

from collections.abc import Mapping, Sequence

import attrs

from bridge.scenario.routes import Route
from causality.analysis.problem import Problem
from causality.counterfactuals.holding import with_proven_holding
from causality.defects.fitting.routes import find_twins, state_routes, suspect_routes, with_routes
from causality.defects.fitting.start_values import StartValue, start_values


@attrs.frozen
class Unknowns:
    """The routes to the suspects, and the initial state."""

    routes: Sequence[Route]
    starts: Sequence[StartValue] = ()
    twins: Mapping[str, str] = attrs.field(factory=dict)
    """See `find_twins`."""
    runs: int = 0
    """What it took to find them out."""

    @classmethod
    def none(cls, problem: Problem) -> "Unknowns":
        """For the model alone, under the solver that its suspects call for."""
        return cls(state_routes(suspect_routes(problem)))

    @classmethod
    def of(cls, problem: Problem, recorded: list[str]) -> "Unknowns":
        proven = with_proven_holding(with_routes(problem, suspect_routes(problem)))
        twins, runs = find_twins(problem, proven.routes)
        starts = start_values(problem, proven.routes, recorded)
        return cls(proven.routes, starts, twins, proven.runs + runs)

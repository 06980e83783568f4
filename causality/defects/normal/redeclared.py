"""Variables that the actual model is given, and that the normal model declares otherwise."""

from collections.abc import Sequence

import attrs
import numpy as np

from bridge.scenario.routes import Route, RouteKind, Router
from causality.analysis.problem import Problem
from causality.defects.normal.courses import NormalRuns, is_level


def computed_in(other: Problem, routes: Sequence[Route]) -> list[Route]:
    """Those that the normal model computes, so that its start value is not their normal value."""
    router, variables = Router(other.model.system), other.model.system.variables

    def is_given(route: Route) -> bool:
        theirs = router.settable(variables[route.variable.name])
        if route.kind is RouteKind.START_VALUE:
            return theirs.presettable
        return theirs.causality in ("input", "parameter")

    return [route for route in routes if not is_given(route)]


def as_given(normal: NormalRuns, routes: Sequence[Route]) -> NormalRuns:
    """The normal runs, with what they computed along these routes in place of its start value."""
    courses = []
    for course in normal.courses:
        given = dict(course.given)
        for route in routes:
            signal = course.signals[route.variable.name]
            start = np.broadcast_to(signal[0], len(signal))
            given[route.variable.name] = start if route.kind is RouteKind.START_VALUE else signal
        courses.append(attrs.evolve(course, given=given))
    return attrs.evolve(normal, courses=courses)


def can_take(route: Route, normal: NormalRuns) -> bool:
    """A fixed parameter cannot follow a signal, nor an integer take the 1.5 of another model."""
    if route.holdable:
        return True
    fixed = route.kind is RouteKind.FIXED_PARAMETER
    return not any(
        (fixed and not is_level(values)) or (route.variable.kind != "real" and (values % 1).any())
        for values in (course.of(route) for course in normal.courses)
    )

"""Checking what a result says of its fixes, and of the failures that are only postponed."""

import math
from collections.abc import Sequence

import attrs

from bridge.errors import InputError
from bridge.simulator import Simulator
from bridge.text import seconds
from causality.analysis.problem import Problem
from causality.causes.conversion import as_intervention
from causality.findings.fix import RunOn
from causality.findings.records import Cause
from causality.fixes.clearance import outcome_of
from causality.fixes.running_on import LongerRuns, follow, running_on


def as_witness(cause: Cause) -> Cause:
    """The cause with its fix in the place of its smallest witness."""
    assert cause.fix
    fix = cause.fix
    return attrs.evolve(
        cause, slices=fix.slices, change=fix.change, signals=fix.signals, checksum=""
    )


def fix_faults(problem: Problem, simulator: Simulator, causes: Sequence[Cause]) -> list[str | None]:
    """For each cause, what is untrue of its `postponed_to` and its fix, if anything.

    That a fix is allowed and removes the effect is checked as for any witness.
    """
    if not any(cause.run_on or cause.fix or cause.postponed_to is not None for cause in causes):
        return [None] * len(causes)
    faults: list[str | None] = []
    with running_on(problem, simulator) as means:
        longer = means if isinstance(means, LongerRuns) else None
        for cause in causes:
            try:
                fault = _postponement_fault(longer, cause)
                faults.append(fault or _fix_fault(problem, simulator, longer, cause))
            except InputError as error:
                faults.append(str(error))
    return faults


def _postponement_fault(longer: LongerRuns | None, cause: Cause) -> str | None:
    if cause.run_on is not RunOn.CHECKED and cause.postponed_to is None:
        return None
    if not longer:
        return "its run cannot go on past stop_time, as the result says it did"
    _, time = follow(longer, as_intervention(longer.problem, cause))
    if time == cause.postponed_to:
        return None
    does = "does not come back" if time is None else f"comes back at {seconds(time)} s"
    return f"when its run goes on the effect {does}, which is not what postponed_to says"


def _fix_fault(
    problem: Problem, simulator: Simulator, longer: LongerRuns | None, cause: Cause
) -> str | None:
    if not (fix := cause.fix):
        return None
    if [(s.variable, s.start, s.end) for s in fix.slices] != [
        (s.variable, s.start, s.end) for s in cause.slices
    ]:
        return "its fix does not lie on its slices"
    alternative = as_intervention(problem, as_witness(cause))
    outcomes = [outcome_of(problem, simulator.run([alternative], fresh=True)[0])]
    if fix.holds_until is not None:
        if (
            not longer
            or longer.reached(run := longer.run(alternative, fresh=True)) != fix.holds_until
        ):
            return f"the run of its fix does not go on to {seconds(fix.holds_until)} s"
        outcomes.append(outcome_of(longer.longer, run))
    if not all(each.clears() for each in outcomes):
        return "its fix does not hold"
    clearance = min(each.clearance for each in outcomes)
    if fix.clearance and clearance < fix.clearance and not math.isclose(clearance, fix.clearance):
        return f"its fix stays {clearance:.3g} clear of the effect, and not {fix.clearance:.3g}"
    return None

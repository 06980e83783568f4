"""Checking stored causes and their fixes, in plain FMPy calls on fresh instances."""

import math
from collections.abc import Sequence

import numpy as np

from bridge.errors import InputError
from bridge.scenario.intervention import Forcing, Intervention
from bridge.simulator import Simulator
from causality.analysis.problem import Problem
from causality.causes.conversion import as_intervention, responsibility
from causality.counterfactuals.domain import Domain
from causality.counterfactuals.space import Space
from causality.findings.records import Cause
from causality.fixes.replay import as_witness, fix_faults


def cause_faults(
    problem: Problem, simulator: Simulator, space: Space, causes: Sequence[Cause]
) -> list[str | None]:
    """For each cause, the first thing that is wrong with its witness or its fix."""
    faults = []
    for cause, later in zip(causes, fix_faults(problem, simulator, causes), strict=True):
        fault = _fault(problem, simulator, space, cause)
        if (
            not fault
            and cause.fix
            and (fault := _fault(problem, simulator, space, as_witness(cause)))
        ):
            fault = f"in its fix, {fault}"
        faults.append(fault or later)
    return faults


def _fault(problem: Problem, simulator: Simulator, space: Space, cause: Cause) -> str | None:
    """What is wrong with a cause's witness, if anything."""
    try:
        witness = as_intervention(problem, cause)
    except InputError as error:
        return str(error)
    for part, forcing in zip(cause.slices, witness, strict=False):
        domain = space.domains[part.variable]
        if fault := _not_allowed(domain, forcing):
            return f'the alternative for "{part.variable}" {fault}'
        actual = domain.actual[forcing.start :][: len(part.actual)]
        if not np.allclose(part.actual, actual, rtol=1e-6, atol=1e-12, equal_nan=True):
            return f'the actual values of "{part.variable}" are not those of the actual run'
    if name := space.too_fast(witness):
        return f'the alternative for "{name}" changes faster than max_rate'
    if fault := _does_not_replay(problem, simulator, witness):
        return fault
    if cause.checksum and cause.checksum != cause.fingerprint():
        return "its values remove the effect, but were edited after the analysis"
    for figure, stated, true in (
        ("responsibility", cause.responsibility, responsibility(witness)),
        ("change", cause.change, space.change(witness)[0]),
    ):
        if not math.isclose(stated, true, rel_tol=1e-6, abs_tol=1e-9):
            return f"its {figure} is given as {stated:.7g}, but its values make it {true:.7g}"
    return None


def _not_allowed(domain: Domain, forcing: Forcing) -> str | None:
    values = np.broadcast_to(np.array(forcing.values, float), forcing.stop - forcing.start)
    if np.array_equal(values, domain.actual[forcing.start : forcing.stop]):
        return "equals the actual values"
    for part in domain.slices:
        inside = values[max(0, part.start - forcing.start) : max(0, part.stop - forcing.start)]
        if any(domain.nearest(part, v) != v for v in _extremes(inside, all_of=not domain.real)):
            return "lies outside its bounds or its type"
    return None if np.isfinite(values).all() else "is not a number"


def _extremes(values: np.ndarray, *, all_of: bool) -> list[float]:
    distinct: list[float] = np.unique(values[np.isfinite(values)]).tolist()
    return distinct if all_of else distinct[:1] + distinct[-1:]


def _does_not_replay(problem: Problem, simulator: Simulator, witness: Intervention) -> str | None:
    (run,) = simulator.run([witness], fresh=True)
    if run.failure:
        return f"its run failed: {run.failure.detail}"
    if (holds := problem.effect_holds(run)) is not False:
        return "the effect still occurs in its run" if holds else "its run is not finite"
    if contingency := tuple(each for each in witness if each.values is None):
        (alone,) = simulator.run([contingency], fresh=True)
        if not problem.effect_holds(alone):
            return "its contingency alone does not leave the effect in place"
    return None

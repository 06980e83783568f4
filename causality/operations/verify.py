"""Replaying a result's witnesses from its own values, in plain FMPy calls on fresh instances."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from bridge.errors import InputError
from bridge.scenario.intervention import Forcing, Intervention
from bridge.simulator import Simulator
from causality.analysis.analysis_file import from_table, located
from causality.analysis.problem import Problem, open_model, pose
from causality.analysis.provenance import hashed_paths, hashes
from causality.analysis.settings import Analysis
from causality.causes.ac1 import align
from causality.causes.conversion import as_intervention, responsibility
from causality.counterfactuals.actual import effect_holds, lay_out
from causality.counterfactuals.holding import with_proven_holding
from causality.counterfactuals.space import Domain, Space
from causality.findings.records import Cause, Verdict
from causality.fixes.repair_result import Repair, load_result_or_repair
from causality.fixes.replay import as_witness, fix_faults
from causality.operations.verify_repair import repair_faults
from causality.result import Result


@attrs.frozen
class Verification:
    """True where everything replayed."""

    problems: tuple[str, ...]
    replayed: int
    """How many witnesses passed, or for a repair, how many traces."""

    def __bool__(self) -> bool:
        return not self.problems


def verify(result: Result | Repair | str | os.PathLike[str]) -> Verification:
    """Check that the files are unchanged, the effect occurs, and each witness removes it.

    Fixes are replayed too. Of a repair, every trace is run before and after.

    Args:
        result: A `Result`, what `repair` returned, or the path of a result file.

    >>> verify("result.json").problems
    ()
    """
    if isinstance(result, Repair):
        problems, replayed = repair_faults(result)
        return Verification(tuple(problems), replayed)
    if not isinstance(result, Result):
        loaded = load_result_or_repair(result)
        with located(result):
            return verify(loaded)
    analysis = recorded_analysis(result)
    if changed := _changed_files(result, analysis):
        return Verification(tuple(changed), 0)
    with open_model(analysis, workers=1) as model:
        problem, _ = align(pose(analysis, model))
        problem = with_proven_holding(problem)
        with problem.simulator(problem.effect.names, reference_loop=True) as simulator:
            occurs = effect_holds(problem, simulator.actual_run)
            if occurs != (result.verdict in (Verdict.CAUSES_FOUND, Verdict.NO_CAUSE_FOUND)):
                does = "occurs" if occurs else "does not occur"
                return Verification((f"The effect {does} in the actual run.",), 0)
            space = lay_out(problem, simulator)
            faults = _faults(problem, simulator, space, result.causes)
    problems = [f"Cause {number}: {fault}." for number, fault in enumerate(faults, 1) if fault]
    if bool(result.causes) != (result.verdict is Verdict.CAUSES_FOUND):
        problems.append(f"The verdict is {result.verdict}, with {len(result.causes)} causes.")
    return Verification(tuple(problems), faults.count(None))


def recorded_analysis(result: Result) -> Analysis:
    """The analysis as it was run. An older result records neither its coupling nor its folder."""
    analysis = from_table(result.analysis, Path)
    model = analysis.fmu or next(iter(analysis.fmus.values()))
    folder = analysis.folder or model.parent
    return attrs.evolve(analysis, coupling=result.run.coupling, folder=folder)


def _changed_files(result: Result, analysis: Analysis) -> list[str]:
    paths = hashed_paths(analysis)
    for path in paths.values():
        if not path.exists():
            raise InputError(
                f"it was made from {path}, which is gone. Put that back, or move it and the "
                "result so that they lie to each other as they did."
            )
    now = hashes(analysis)
    return [
        f"{path} has changed since the analysis. Explain it again."
        for key, path in paths.items()
        if result.hashes.get(key) != now[key]
    ]


def _faults(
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
    if (holds := effect_holds(problem, run)) is not False:
        return "the effect still occurs in its run" if holds else "its run is not finite"
    if contingency := tuple(each for each in witness if each.values is None):
        (alone,) = simulator.run([contingency], fresh=True)
        if not effect_holds(problem, alone):
            return "its contingency alone does not leave the effect in place"
    return None

"""Replaying a result's witnesses from its own values, in plain FMPy calls on fresh instances."""

import os
from pathlib import Path

import attrs

from bridge.errors import InputError
from causality.analysis.analysis_file import from_table, located
from causality.analysis.problem import Problem, open_model, pose
from causality.analysis.provenance import hashed_paths, hashes
from causality.analysis.settings import Analysis
from causality.causes.ac1 import align
from causality.counterfactuals.actual import lay_out
from causality.counterfactuals.holding import with_proven_holding
from causality.defects.replay import defect_faults
from causality.findings.records import Verdict
from causality.fixes.repair_result import Repair, load_result_or_repair
from causality.operations.verify.causes import cause_faults
from causality.operations.verify.repair import repair_faults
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

    Defects and fixes are replayed too. Of a repair, every trace is run before and after.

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
    explained = result.verdict in (Verdict.CAUSES_FOUND, Verdict.NO_CAUSE_FOUND)
    with open_model(analysis, workers=1) as model:
        problem, _ = align(pose(analysis, model, for_search=explained))
        if not result.fit and (fault := _wrong_verdict(problem, result)):
            return Verification((fault,), 0)
        faults = {
            "Defect": _defect_faults(problem, result),
            "Cause": _cause_faults(problem, result),
        }
    problems = [
        f"{kind} {number}: {fault}."
        for kind, found in faults.items()
        for number, fault in enumerate(found, 1)
        if fault
    ]
    if bool(result.causes) != (result.verdict is Verdict.CAUSES_FOUND):
        problems.append(f"The verdict is {result.verdict}, with {len(result.causes)} causes.")
    if not explained and bool(result.defects) != (result.verdict is Verdict.DEFECTS_FOUND):
        problems.append(f"The verdict is {result.verdict}, with {len(result.defects)} defects.")
    return Verification(tuple(problems), sum(found.count(None) for found in faults.values()))


def _wrong_verdict(problem: Problem, result: Result) -> str | None:
    if not problem.stated_effect:
        return "The analysis states no effect."
    with problem.simulator(problem.effect.names, reference_loop=True) as simulator:
        occurs = problem.effect_holds(simulator.actual_run)
    if occurs == (result.verdict not in (Verdict.EFFECT_ABSENT, Verdict.NOT_REPRODUCED)):
        return None
    return f"The effect {'occurs' if occurs else 'does not occur'} in the actual run."


def _cause_faults(problem: Problem, result: Result) -> list[str | None]:
    if not (result.causes and problem.stated_effect):
        return ["its analysis states no effect" for _ in result.causes]
    problem = with_proven_holding(problem)
    with problem.simulator(problem.effect.names, reference_loop=True) as simulator:
        return cause_faults(problem, simulator, lay_out(problem, simulator), result.causes)


def _defect_faults(problem: Problem, result: Result) -> list[str | None]:
    if not result.defects:
        return []
    if result.diagnosis and problem.stated_effect:
        return defect_faults(problem, result.diagnosis, result.defects)
    from causality.defects.fitting import replay_faults

    return replay_faults(problem, result.defects)


def recorded_analysis(result: Result) -> Analysis:
    """The analysis as it was run. An older result records neither its coupling nor its folder."""
    analysis = from_table(result.analysis, Path)
    model = analysis.fmu or next(iter(analysis.fmus.values()))
    folder = analysis.folder or model.parent
    return attrs.evolve(
        analysis,
        coupling=result.run.coupling,
        folder=folder,
        step_size=analysis.step_size or result.run.step,
    )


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

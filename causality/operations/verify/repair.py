"""Running every trace of a saved repair again, before and after it."""

from pathlib import Path

import attrs

from bridge.errors import InputError, ModelError, listing
from bridge.model.archive import digest
from bridge.open_model import Model
from causality.analysis.analysis_file import from_table
from causality.analysis.problem import open_model, pose
from causality.analysis.provenance import hashed_paths
from causality.analysis.settings import Analysis
from causality.analysis.suspects import resolve_suspects
from causality.causes.ac1 import align
from causality.findings.repair import RepairedTrace, verdict_of
from causality.fixes.repair.parameters import Parameter
from causality.fixes.repair.trace_runs import outcome_with
from causality.fixes.repair_result import Repair


def repair_faults(repair: Repair) -> tuple[list[str], int]:
    """What is untrue of a repair, and how many traces come out as it says, before and after."""
    analysis = _analysis(repair)
    if faults := changed_files(repair):
        return faults, 0
    with open_model(analysis, workers=1) as model:
        if faults := _out_of_bounds(repair, analysis, model):
            return faults, 0
        found = {each.name: _trace_fault(repair, analysis, model, each) for each in repair.traces}
    faults = [f"{name}: {fault}." for name, fault in found.items() if fault]
    replayed = len(found) - len(faults)
    if repair.verdict is not verdict_of(repair.traces):
        faults.append(f"The verdict is {repair.verdict}, which is not what its traces say.")
    return faults, replayed


def _analysis(repair: Repair) -> Analysis:
    if not isinstance(repair.analysis.get("trace"), str):
        raise InputError("it does not say where its traces are. Run `fmucause repair` again.")
    return attrs.evolve(from_table(repair.analysis, Path), trace=None)


def changed_files(repair: Repair) -> list[str]:
    """A sentence for each. Raises InputError where one is gone."""
    files = {path: repair.hashes.get(key) for key, path in hashed_paths(_analysis(repair)).items()}
    files |= {repair.path_of(trace.name): trace.hash for trace in repair.traces}
    if gone := [str(path) for path in files if not path.exists()]:
        raise InputError(
            f"it was made from files that are gone: {listing(gone)}. Put them back, or move "
            "them and the result so that they lie to each other as they did."
        )
    changed = [path for path, recorded in files.items() if digest(path) != recorded]
    return [
        f"{path} has changed since the repair. Run `fmucause repair` again." for path in changed
    ]


def _out_of_bounds(repair: Repair, analysis: Analysis, model: Model) -> list[str]:
    suspects, _ = resolve_suspects(model.system, analysis.suspects)
    faults = []
    for name, value in repair.parameters.items():
        if name not in suspects:
            faults.append(f'"{name}" is not a parameter among the suspects.')
        elif Parameter(suspects[name], repair.actual.get(name, value)).nearest(value) != value:
            faults.append(f'The value of "{name}" lies outside its bounds or its type.')
    return faults


def _trace_fault(
    repair: Repair, analysis: Analysis, model: Model, trace: RepairedTrace
) -> str | None:
    try:
        problem, _ = align(pose(attrs.evolve(analysis, trace=repair.path_of(trace.name)), model))
    except ModelError as error:
        return str(error).rstrip(".")
    setting = tuple(repair.parameters.items())
    for when, values, stated in (("before", (), trace.before), ("after", setting, trace.after)):
        outcome = outcome_with(problem, values, reference_loop=True)
        if outcome.clears() == stated:
            return f"the effect {'does not occur' if stated else 'occurs'} {when} the repair"
    return None

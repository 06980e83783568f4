"""The actual run and its variables, as a result records them."""

from bridge.model.variables import Variable
from bridge.simulator import Simulator
from causality.analysis.problem import Problem
from causality.analysis.settings import COUPLINGS
from causality.counterfactuals.actual import actual_rows
from causality.findings.records import ActualRun, VariableInfo
from causality.findings.series import thinned


def variable_info(variable: Variable) -> VariableInfo:
    return VariableInfo(
        kind=variable.kind,
        unit=variable.unit,
        description=variable.description,
        items=variable.items,
    )


def actual_record(problem: Problem, simulator: Simulator) -> ActualRun:
    """With the effect's signals and the suspects, up to the last row that the run reached."""
    grid, effect, run = problem.grid, problem.stated_effect, simulator.actual_run
    names = effect.names if effect else ()
    signals = {name: actual_rows(problem, simulator, name) for name in problem.suspects}
    signals |= zip(names, simulator.actual, strict=False)
    reached = grid.time[: max(run.last_row, 0) + 1]
    references = effect.references if effect else {}
    return ActualRun(
        start=grid.start,
        stop=grid.label(grid.steps),
        step=grid.step,
        effect_signals=names,
        thresholds=dict(effect.thresholds) if effect else {},
        signals={name: thinned(reached, rows[: len(reached)]) for name, rows in signals.items()},
        references={name: thinned(grid.time, values) for name, values in references.items()},
        tubes=dict(effect.tubes) if effect else {},
        coupling=problem.analysis.coupling or COUPLINGS[0],
        ended_at=grid.label(len(reached) - 1) if run.last_row < grid.steps else None,
        failure=run.failure.detail if run.failure else None,
        log=run.failure.log if run.failure else "",
    )

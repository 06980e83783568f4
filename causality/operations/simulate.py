"""The actual run by itself, as a table."""

from typing import Any

import attrs

from bridge.arrays import Floats
from bridge.errors import ModelError
from bridge.text import seconds
from causality.analysis.analysis_file import AnalysisLike, as_analysis, located
from causality.analysis.problem import Problem, open_model, pose
from causality.causes.ac1 import align


@attrs.frozen(eq=False)
class Simulation:
    """The actual run: inputs, outputs, suspects and the effect's signals, a value per row."""

    time: Floats
    signals: dict[str, Floats]
    effect_occurred: bool | None
    """None where the analysis states no effect, or a signal of it is not finite."""
    warnings: tuple[str, ...]
    failure: str | None = None
    """How the FMU failed, with its log. The rows end there."""


def simulate(analysis: AnalysisLike, *, trace: Any = None) -> Simulation:
    """Run the actual run. It needs neither an effect nor suspects.

    Args:
        analysis: An `Analysis`, or the path of an analysis file.
        trace: A path, a numpy structured array or a DataFrame, in place of the analysis's own.

    Raises:
        ModelError: Where the FMU fails, and the effect has not occurred by then.

    >>> simulate("analysis.toml").effect_occurred
    True
    """
    simulation = simulate_until_failure(analysis, trace)
    if simulation.failure and not simulation.effect_occurred:
        raise ModelError(simulation.failure)
    return simulation


def simulate_until_failure(analysis: AnalysisLike, trace: Any = None) -> Simulation:
    """The rows that ran, also where the FMU failed."""
    settings = as_analysis(analysis, trace)
    with located(analysis), open_model(settings, workers=1) as model:
        problem, _ = align(pose(settings, model, for_search=False))
        with problem.simulator(_signals(problem), may_fail=True) as simulator:
            run = simulator.actual_run
            rows = run.last_row + 1
            warnings = [*problem.warnings, *simulator.warnings]
            if not run.failure and rows < problem.grid.rows:
                end = seconds(problem.grid.label(run.last_row))
                warnings.append(f"The model ended the run at {end} s.")
            return Simulation(
                time=problem.grid.time[:rows],
                signals=dict(zip(simulator.names, run.signals[:, :rows], strict=True)),
                effect_occurred=problem.effect_holds(run) if problem.stated_effect else None,
                warnings=tuple(warnings),
                failure=str(simulator.failure_error()) if run.failure else None,
            )


def _signals(problem: Problem) -> list[str]:
    variables = problem.model.system.variables
    first = problem.stated_effect.names if problem.stated_effect else ()
    visible = [name for name, each in variables.items() if each.causality in ("input", "output")]
    names = [*first, *visible, *problem.suspects, *problem.context]
    return [name for name in dict.fromkeys(names) if variables[name].numeric]

"""The actual run by itself, as a table."""

from typing import Any

import attrs

from bridge.arrays import Floats
from causality.analysis.analysis_file import AnalysisLike, as_analysis, located
from causality.analysis.problem import Problem, open_model, pose
from causality.causes.ac1 import align
from causality.counterfactuals.actual import effect_holds


@attrs.frozen(eq=False)
class Simulation:
    """The actual run: inputs, outputs, suspects and the effect's signals, a value per row."""

    time: Floats
    signals: dict[str, Floats]
    effect_occurred: bool | None
    """None where the analysis states no effect, or a signal of it is not finite."""
    warnings: tuple[str, ...]


def simulate(analysis: AnalysisLike, *, trace: Any = None) -> Simulation:
    """Run the actual run. It needs neither an effect nor suspects.

    Args:
        analysis: An `Analysis`, or the path of an analysis file.
        trace: A path, a numpy structured array or a DataFrame, in place of the analysis's own.

    >>> simulate("analysis.toml").effect_occurred
    True
    """
    settings = as_analysis(analysis, trace)
    with located(analysis), open_model(settings, workers=1) as model:
        problem, _ = align(pose(settings, model, for_search=False))
        with problem.simulator(_signals(problem)) as simulator:
            occurred = (
                effect_holds(problem, simulator.actual_run) if problem.stated_effect else None
            )
            return Simulation(
                time=problem.grid.time,
                signals=dict(zip(simulator.names, simulator.actual, strict=True)),
                effect_occurred=occurred,
                warnings=(*problem.warnings, *simulator.warnings),
            )


def _signals(problem: Problem) -> list[str]:
    variables = problem.model.system.variables
    first = problem.stated_effect.names if problem.stated_effect else ()
    visible = [name for name, each in variables.items() if each.causality in ("input", "output")]
    names = [*first, *visible, *problem.suspects, *problem.context]
    return [name for name in dict.fromkeys(names) if variables[name].numeric]

"""Requirements on a model as pytest tests."""

import warnings
from typing import Any

from causality.analysis.analysis_file import AnalysisLike, as_analysis
from causality.analysis.normal_paths import NormalLike
from causality.operations.diagnose import diagnose
from causality.operations.explain import explain
from causality.result import Result

__all__ = ["assert_requirement"]


def assert_requirement(
    analysis: AnalysisLike,
    *,
    normal: NormalLike | None = None,
    trace: Any = None,
    workers: int | None = None,
    seed: int | None = None,
) -> Result:
    """Fail, with the defects and causes in the message, where the requirement is violated.

    An analysis that states an `effect` fails where that occurs. The arguments are those of
    `explain`; an analysis with no suspects is only diagnosed. A test that passes raises the
    result's warnings as Python warnings.
    """
    __tracebackhide__ = True
    operation = explain if as_analysis(analysis).suspects else diagnose
    result = operation(analysis, normal=normal, trace=trace, workers=workers, seed=seed)
    if result.stopped_by == "interrupt":
        raise KeyboardInterrupt
    if result.effect_occurred:
        notes = [f"Warning: {warning}" for warning in result.warnings]
        raise AssertionError("\n".join([str(result), *notes]))
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result

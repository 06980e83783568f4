"""Requirements on a model as pytest tests."""

import warnings
from typing import Any

from causality.analysis.analysis_file import AnalysisLike
from causality.operations.explain import explain
from causality.result import Result

__all__ = ["assert_requirement"]


def assert_requirement(
    analysis: AnalysisLike,
    *,
    trace: Any = None,
    workers: int | None = None,
    seed: int | None = None,
) -> Result:
    """Fail, with the causes in the message, where the requirement is violated.

    An analysis that states an `effect` fails where that occurs. The arguments are those of
    `explain`. A test that passes raises the result's warnings as Python warnings.
    """
    __tracebackhide__ = True
    result = explain(analysis, trace=trace, workers=workers, seed=seed)
    if result.stopped_by == "interrupt":
        raise KeyboardInterrupt
    if result.effect_occurred:
        notes = [f"Warning: {warning}" for warning in result.warnings]
        raise AssertionError("\n".join([str(result), *notes]))
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result

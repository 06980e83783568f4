"""A batch's own passing traces as its normal."""

import contextlib
import itertools
from collections.abc import Collection
from pathlib import Path

import attrs

from bridge.errors import InputError, ModelError
from bridge.open_model import Model
from causality.analysis.normal_settings import Normal
from causality.analysis.problem import open_model, pose
from causality.analysis.settings import Analysis
from causality.causes.ac1 import ac1, align
from causality.defects.normal.recorded import MOST_RUNS
from causality.findings.records import Verdict


def with_own_normal(analysis: Analysis, traces: Collection[Path], *, diagnose: bool) -> Analysis:
    """Of the batch's traces, only those that pass stay in the normal, so that this is judged once.

    They are the normal of a diagnosis that names none, and has no reference.
    """
    normal = analysis.normal
    if not (analysis.effect or analysis.requirement):
        return analysis
    if not normal and diagnose and analysis.reference is None:
        normal = Normal(traces=list(traces))
    own = {path.resolve() for path in traces}
    if not normal or not (candidates := [p for p in normal.traces if p.resolve() in own]):
        return analysis
    with open_model(analysis, workers=1) as model:
        passing = (path for path in candidates if _passes(analysis, model, path))
        chosen = list(itertools.islice(passing, MOST_RUNS))
    kept = [*(path for path in normal.traces if path.resolve() not in own), *chosen]
    return attrs.evolve(analysis, normal=attrs.evolve(normal, traces=kept)) if kept else analysis


def _passes(analysis: Analysis, model: Model, trace: Path) -> bool:
    """A trace that cannot be judged is reported when its own turn comes."""
    with contextlib.suppress(InputError, ModelError):
        alone = attrs.evolve(analysis, trace=trace, suspects={})
        problem, _ = align(pose(alone, model, for_search=False))
        with problem.simulator(problem.effect.names) as simulator:
            return ac1(problem, simulator)[0] is Verdict.EFFECT_ABSENT
    return False

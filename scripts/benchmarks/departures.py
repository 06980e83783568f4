"""Two baselines that need no further run: the largest departure, and the earliest."""

import random

import numpy as np

from bridge.arrays import Floats
from scripts.benchmarks.cases import Case

_BAND_MARGIN, _EXACT_MARGIN = 0.2, 1e-6
"""Of a variable's range. For the band, the best of ten values from 0 to 2 on the tuning draw."""


def largest_departure(case: Case) -> list[str]:
    return sorted(_shuffled(case), key=lambda name: -_excess(case, name).max())


def earliest_departure(case: Case) -> list[str]:
    """Of two that depart in the same row, the larger departure there comes first."""
    margin = _BAND_MARGIN if case.kind == "band" else _EXACT_MARGIN

    def first(name: str) -> tuple[float, float]:
        excess = _excess(case, name)
        rows = np.flatnonzero(excess > margin)
        return (rows[0], -excess[rows[0]]) if len(rows) else (np.inf, 0)

    return sorted(_shuffled(case), key=first)


def _excess(case: Case, name: str) -> Floats:
    """How far each row lies outside the band, as a part of the variable's range."""
    runs = np.array([each[name] for each in case.normal])
    scale = np.ptp(runs) or np.abs(runs).max() or 1.0
    inside = np.clip(case.actual[name], runs.min(axis=0), runs.max(axis=0))
    excess: Floats = np.abs(case.actual[name] - inside) / scale
    return excess


def _shuffled(case: Case) -> list[str]:
    return random.Random(case.name).sample(case.suspects, len(case.suspects))

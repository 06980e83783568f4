"""Which further signals would tell equal explanations apart."""

import itertools
from collections.abc import Sequence

import numpy as np

from causality.defects.fitting.bench import Bench
from causality.defects.fitting.hypothesis import Hypothesis
from causality.defects.fitting.recording import Recording
from causality.defects.fitting.routes import computed_signals

_MOST_SIGNALS = 3
_VISIBLE = 0.02
"""A difference of this part of a signal's range stands out from ordinary noise."""


def separating_signals(
    closed: Bench, hypotheses: Sequence[Hypothesis]
) -> tuple[tuple[str, ...], int]:
    """Few signals in which each pair of hypotheses differs, outputs first; and the runs it took.

    A signal that was recorded is named where a second sensor on it would settle the matter.
    """
    problem = closed.problem
    variables = problem.model.system.variables
    changed = [change.target for each in hypotheses for change in each.changes]
    names = computed_signals(problem)
    names += [each.name for each in changed if each.route and not each.whole_run]
    recorded = {variables[name].address: name for name in problem.recorded}
    names = list(dict.fromkeys(recorded.get(variables[name].address, name) for name in names))
    with Bench(problem, Recording(problem), closed.unknowns, also=names) as bench:
        runs = bench.simulator.run([bench.intervention(each) for each in hypotheses])
        signals = np.nan_to_num([run.signals[[bench.index[n] for n in names]] for run in runs])
    ranges = np.ptp(signals, axis=(0, 2))
    rows = max(1, min(10, problem.grid.steps // 100))  # a port lags by a row, which does not count
    gaps = [
        np.sort(np.abs(first - second), axis=1)[:, -rows] / np.where(ranges > 0, ranges, np.inf)
        for first, second in itertools.combinations(signals, 2)
    ]
    chosen: list[str] = []
    while gaps and len(chosen) < _MOST_SIGNALS:
        pairs = (np.array(gaps) > _VISIBLE).sum(axis=0)
        sizes = np.array(gaps).mean(axis=0).round(1)
        best = max(
            range(len(names)),
            key=lambda k: (
                pairs[k],
                names[k] not in bench.recording.names,
                variables[names[k]].causality == "output",
                sizes[k],
            ),
        )
        if not pairs[best]:
            break
        chosen.append(names[best])
        gaps = [each for each in gaps if each[best] <= _VISIBLE]
    return tuple(chosen), bench.simulator.runs

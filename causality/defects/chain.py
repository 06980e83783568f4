"""The order in which a defect reaches the effect."""

from collections.abc import Mapping, Sequence

import numpy as np

from bridge.arrays import Floats
from bridge.scenario.intervention import Intervention
from bridge.scenario.run import Run, beyond_noise
from causality.defects.normal.courses import Course
from causality.defects.roots.restoring import Restorer

_BLOCKED = 0.5
"""By judgement: a link blocks another if holding it leaves less than this of the other's change."""


def chain_of(restorer: Restorer, actual: Course, witness: Intervention, run: Run) -> list[str]:
    """The defect's variables, its links, and the effect's signals that restoring it changes.

    A variable is a link if, with it held as it was, restoring the defect no longer helps.
    """
    problem = restorer.problem
    own = list(dict.fromkeys(each.variable for each in witness))
    differs = beyond_noise(restorer.simulator.actual, run.signals)[:, : actual.last_row + 1]
    rows = zip(restorer.simulator.names, differs, strict=True)
    first_change = {name: int(each.argmax()) for name, each in rows if each.any()}
    ends = [name for name in problem.effect.names if name in first_change and name not in own]
    if set(own).issuperset(problem.effect.names) and problem.effect.names:
        return own
    holdable = [
        name
        for name, suspect in problem.suspects.items()
        if suspect.route.holdable and name in first_change and name not in own
    ]
    held_runs = _links(restorer, actual, witness, sorted(holdable, key=first_change.__getitem__))
    restored = restorer.signals(run)

    def blocks(first: str, second: str) -> bool:
        left = _change(held_runs[first], actual, second)
        return left < _BLOCKED * _change(restored, actual, second)

    def order(name: str) -> tuple[int, int]:
        """Of links that change in the same row, the one that fewer others block comes first."""
        return first_change[name], sum(blocks(other, name) for other in held_runs if other != name)

    def is_feedback(name: str) -> bool:
        """What only follows the effect's own signals is no way to them."""
        return any(blocks(end, name) and not blocks(name, end) for end in ends if end in held_runs)

    last = max((first_change[name] for name in ends), default=actual.last_row)
    links = [name for name in held_runs if name not in ends and first_change[name] <= last]
    links = sorted((name for name in links if not is_feedback(name)), key=order)
    return [*own, *links, *sorted(ends, key=first_change.__getitem__)]


def _links(
    restorer: Restorer, actual: Course, witness: Intervention, names: Sequence[str]
) -> dict[str, dict[str, Floats]]:
    """For each link, the signals of the run in which it is held."""
    links = {}
    groups = [list(names)] if names else []
    while groups:
        group = groups.pop()
        (run,) = restorer.run([witness + restorer.forcings(restorer.whole(group), actual)])
        if not restorer.problem.effect_holds(run):
            continue
        if len(group) == 1:
            links[group[0]] = {n: v.copy() for n, v in restorer.signals(run).items() if n in names}
        else:
            groups += [group[len(group) // 2 :], group[: len(group) // 2]]
    return links


def _change(signals: Mapping[str, Floats], actual: Course, name: str) -> float:
    rows = slice(actual.last_row + 1)
    return float(np.nansum(np.abs(signals[name][rows] - actual.signals[name][rows])))

"""A defect is a least set of variables, each over the intervals in which it departs by itself,
whose return to normal removes the effect. The less of the run stays abnormal, the higher it ranks.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bridge.arrays import Floats
from causality.defects.least_sets import Score, Test, least_sets
from causality.defects.normal.courses import UNKNOWN, Course, NormalRuns
from causality.defects.normal.stretches import Stretch
from causality.defects.roots.isolation import Root
from causality.defects.roots.restoring import Restorer

_TRIES = 8
"""By judgement: enough to find a handful of defects, each at about 2 log2(roots) runs."""

Trim = Callable[[Sequence[Stretch]], list[Stretch]]


class Restoration(NamedTuple):
    """Stretches whose return to a normal course removes the effect."""

    stretches: list[Stretch]
    course: Course
    widening: int = 0
    """How many narrower choices of its intervals did not remove the effect."""

    @property
    def variables(self) -> set[str]:
        return _variables(self.stretches)


def find_defects(
    restorer: Restorer, roots: Sequence[Root], courses: Sequence[Course], trim: Trim
) -> Iterator[Restoration]:
    """The narrowest intervals and the nearest course come first. No defect holds an earlier one."""
    taken: set[str] = set()
    for option in range(max((len(root.options) for root in roots), default=0)):
        for course in courses:
            where = {r.variable: r.stretches(option) for r in roots if r.variable not in taken}
            for found in _least_restorations(restorer, where, course, trim):
                taken |= found.variables
                yield found._replace(widening=option)


def _least_restorations(
    restorer: Restorer, where: dict[str, tuple[Stretch, ...]], course: Course, trim: Trim
) -> Iterator[Restoration]:
    def by_stretch(sets: Sequence[Sequence[Stretch]]) -> list[Score]:
        return restorer.scores(sets, course)

    def by_variable(sets: Sequence[Sequence[str]]) -> list[Score]:
        return by_stretch([[each for name in names for each in where[name]] for names in sets])

    found: list[Restoration] = []
    for names in least_sets(list(where), by_variable, _TRIES):
        stretches = [each for name in names for each in where[name]]
        if not by_stretch([trimmed := trim(stretches)])[0].fails:
            stretches = trimmed
        defect = Restoration(_those_that_matter(stretches, by_stretch), course)
        if not any(each.variables <= defect.variables for each in found):
            found.append(defect)
            yield defect


def _those_that_matter(stretches: Sequence[Stretch], test: Test[Stretch]) -> list[Stretch]:
    """Those that are in some least set. Of two bursts that add up to the effect, both are."""
    sets = list(least_sets(stretches, test, _TRIES))
    alike = [each for each in sets if _variables(each) == _variables(sets[0])]
    union = [stretch for stretch in stretches if any(stretch in each for each in alike)]
    return sets[0] if test([union])[0].fails else union


def _variables(stretches: Sequence[Stretch]) -> set[str]:
    return {each.variable for each in stretches}


def own_departure_matters(
    restorer: Restorer, actual: Course, roots: Sequence[Root], defect: Restoration
) -> bool:
    """Whether the effect also goes where only the defect's own part of its departure does.

    Forcing a signal shields what follows it from an earlier defect, and forcing an input onto
    another run's course changes it by more than it is abnormal.
    """
    own = [root for root in roots if root.variable in defect.variables]
    if any(root.proven or np.abs(root.deviation).max() >= UNKNOWN for root in own):
        return True
    suspects = restorer.problem.suspects
    values = {
        root.variable: actual.of(suspects[root.variable].route) - root.deviation for root in own
    }
    if all(
        np.allclose(v, defect.course.of(suspects[n].route), 1e-12, 0) for n, v in values.items()
    ):
        return True
    return not restorer.scores([defect.stretches], Course(values, values, actual.last_row))[0].fails


def abnormality(
    normal: NormalRuns, signals: Mapping[str, Floats], unrestored: Sequence[tuple[Root, float]]
) -> float:
    """How far a run lies from normal: the mean excess of each signal and root, up to 1 each."""
    parts = [(root.deviation, scale) for root, scale in unrestored]
    for name, values in signals.items():
        band = normal.signal_band(name)
        parts.append((band.excess(values), band.scale))
    return sum(float(np.fmin(np.abs(excess) / scale, 1).mean()) for excess, scale in parts)

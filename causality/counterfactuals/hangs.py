"""Where the model hangs. Each such run costs a whole timeout, so few are tried."""

import math
from collections.abc import Iterable, Iterator

from bridge.scenario.intervention import Intervention, sample
from causality.counterfactuals.slices import Slice, slice_of
from causality.counterfactuals.space import Space

_Side = tuple[Slice, int]
"""A slice, and 1 for upwards or -1 for downwards."""


class Hangs:
    """For each slice, how far it has been pushed in runs that ended, and in runs that did not."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._ended: dict[_Side, float] = {}
        self._hung: dict[_Side, float] = {}

    def expects(self, intervention: Intervention) -> bool:
        """Whether it pushes a slice at least as far as a run that hung for that reason."""
        return bool(self._hung) and any(
            reach >= self._hung.get(side, math.inf) for side, reach in self._new(intervention)
        )

    def note_ends(self, interventions: Iterable[Intervention]) -> None:
        for intervention in interventions if self._hung else ():
            self._ended.update(self._new(intervention))

    def note_hang(self, intervention: Intervention) -> None:
        """A slice is blamed only if nothing else in the run was new."""
        new = list(self._new(intervention))
        if len(new) == 1 and all(each.values is not None for each in intervention):
            ((side, reach),) = new
            self._hung[side] = min(reach, self._hung.get(side, math.inf))

    def _new(self, intervention: Intervention) -> Iterator[tuple[_Side, float]]:
        """Where it goes further than the actual run, and than every run that ended."""
        for forcing in intervention:
            if forcing.values is not None:
                part = slice_of(forcing)
                values = sample(forcing.values, part.stop - part.start)
                actual = self._space.domains[part.variable].during(part)
                for sign in (1, -1):
                    reach = float((sign * values).max())
                    if reach > self._ended.get((part, sign), (sign * actual).max()):
                        yield (part, sign), reach

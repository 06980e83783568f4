"""AC2: some alternative for a set of slices, under some contingency, removes the effect."""

import numpy as np

from bridge.scenario.intervention import Intervention
from causality.analysis.search_settings import Search
from causality.counterfactuals.evidence import Evidence
from causality.counterfactuals.monitor import Need
from causality.counterfactuals.slices import Slice, Slices, by_variable, forced, held, holding
from causality.counterfactuals.space import Space
from causality.search.descent import Descent
from causality.search.enumeration import Enumeration
from causality.search.stages import Attempt


class AC2:
    """Answers whether a set of slices has a witness."""

    def __init__(self, space: Space, evidence: Evidence, settings: Search) -> None:
        self.space = space
        self.evidence = evidence
        self.settings = settings
        self.enumeration = Enumeration(space, evidence)
        self.exact = True
        """Each "no witness" so far was a proof."""
        self._silent: set[Slice] = set()
        """Slices whose probes changed no signal of the effect. They get further probes together."""
        self._searched: set[Slices] = set()

    def witness(self, slices: Slices, hint: Intervention = ()) -> Intervention | None:
        """A witness that these slices, or some of them, satisfy AC2; or None if none is found."""
        if all(part.start > self.space.decided for part in slices):
            return None
        if witness := self.evidence.witness_within(slices):
            return witness
        if slices in self._searched:
            if not hint:
                return None
            return Descent(self.space, self.evidence, slices, hint).witness(self.settings)
        witness = self.enumeration.witness(slices)
        if not witness and not self.enumeration.refutes(slices):
            witness = self._attempt(slices, hint).search(contingencies=True)
            self.exact &= witness is not None
        self._searched.add(slices)
        return witness

    def search_smaller_contingency(self, slices: Slices, hint: Intervention) -> None:
        """Add to the evidence a witness that holds less, where one can be found."""
        if not self.enumeration.witness(slices):
            self._attempt(slices, hint).search(contingencies=False)

    def try_bounds(self, name: str) -> None:
        """Force a variable to its bounds in whole runs, to see whether it changes anything."""
        blocks = by_variable(self.space.slices([name]))
        batch = [self.space.shaped((block, bound) for block in blocks) for bound in (0.0, 1.0)]
        self.evidence.run(batch, Need.SIGNALS)

    def nearer(self, witness: Intervention, slices: Slices) -> Intervention:
        """The witness's levels on as few of the slices nearest the failure as will do."""
        space, cause = self.space, forced(witness)
        levels = {
            name: float(np.mean(values))
            for name, _, _, values in witness
            if isinstance(values, float | tuple | np.ndarray)
        }
        reach = max(map(space.distance, cause))
        nearest = sorted(
            (p for p in slices if p.variable in levels and space.distance(p) < reach),
            key=space.distance,
        )
        moved = [(p, space.domains[p.variable].nearest(p, levels[p.variable])) for p in nearest]
        batch = [
            holding(space.intervention(moved[:count]), held(witness))
            for count in range(len(cause), len(moved) + 1)
        ]
        return self.evidence.witness_among(batch, Need.VERDICT) or witness

    def _attempt(self, slices: Slices, hint: Intervention) -> Attempt:
        return Attempt(self.space, self.evidence, self.settings, slices, hint, self._silent)

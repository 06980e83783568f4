"""The alternatives around a witness: its values, moved on the same slices and within bounds."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from bridge.arrays import Floats
from bridge.scenario.intervention import Forcing, Intervention, sample
from causality.counterfactuals.domain import Domain
from causality.counterfactuals.space import Space
from causality.fixes.clearance import rounded, slight_change

Direction = tuple[Floats | float, ...]
"""For each forced slice, how its steps move: from -1, down at full pace, to 1."""


class Neighbourhood:
    """Moves a witness. Distances are counted in slight changes of each variable."""

    def __init__(self, space: Space, witness: Intervention) -> None:
        self.witness = witness
        self._domains = space.domains
        self._forced = [each for each in witness if each.values is not None]
        self.variables = tuple(dict.fromkeys(each.variable for each in self._forced))
        self._slight = {name: self._slight_change(name) for name in self.variables}

    @property
    def reach(self) -> float:
        """The distance at which every variable has crossed the whole of its bounds."""
        spans = ((self._domains[name], slight) for name, slight in self._slight.items())
        return max(((d.high - d.low) / slight for d, slight in spans if slight), default=0.0)

    @property
    def is_slight(self) -> bool:
        """Whether the witness itself is no more than a slight change."""
        return all(np.abs(self._gap(f)).max() <= self._slight[f.variable] for f in self._forced)

    def outward(self) -> Direction:
        """Further from the actual run. A level stays level, and a limited rate stays as it is."""
        direction: list[Floats | float] = []
        for forcing in self._forced:
            gap, limited = self._gap(forcing), self._domains[forcing.variable].max_rate is not None
            if limited or not np.ptp(_values(forcing)) or not gap.any():
                direction.append(-1.0 if gap.mean() < 0 else 1.0)
            else:
                direction.append(gap / np.abs(gap).max())
        return tuple(direction)

    def level_directions(self) -> Iterator[Direction]:
        """Each variable as a whole up or down, in every combination."""
        for signs in itertools.product((-1.0, 1.0), repeat=len(self.variables)):
            yield tuple(signs[self.variables.index(each.variable)] for each in self._forced)

    def moved(
        self, direction: Direction, distances: Mapping[str, float], *, readable: bool = True
    ) -> Intervention:
        """The witness moved by a distance for each variable. `readable` rounds its levels."""
        return self._shifted(self.witness, direction, distances, readable=readable)

    def perturbed(self, alternative: Intervention, distance: float) -> Iterator[Intervention]:
        """The alternative moved towards the actual run and away, then up and down.

        Moving towards it is the likeliest to fail, and comes first. A variable that is not real
        is set exactly, and moves only where a slight change is a whole step.
        """
        forced = [each for each in alternative if each.values is not None]
        away = [np.sign(self._gap(each)) for each in forced]
        ways: list[Direction] = [tuple(-each for each in away), tuple(away)]
        for direction in (*ways, *self.level_directions()):
            yield self._shifted(alternative, direction, dict.fromkeys(self.variables, distance))

    def _shifted(
        self,
        alternative: Intervention,
        direction: Direction,
        distances: Mapping[str, float],
        *,
        readable: bool = False,
    ) -> Intervention:
        paces, forcings = iter(direction), []
        for forcing in alternative:
            if forcing.values is not None:
                domain, slight = self._domains[forcing.variable], self._slight[forcing.variable]
                values = _values(forcing) + next(paces) * distances[forcing.variable] * slight
                if readable and not np.ptp(values):
                    values[:] = rounded(float(values[0]), slight)
                values = _allowed(domain, forcing.start, values)
                forcing = forcing._replace(values=values if np.ptp(values) else float(values[0]))
            forcings.append(forcing)
        return tuple(forcings)

    def _gap(self, forcing: Forcing) -> Floats:
        actual = self._domains[forcing.variable].actual[forcing.start : forcing.stop]
        return _values(forcing) - np.nan_to_num(actual)

    def _slight_change(self, name: str) -> float:
        domain = self._domains[name]
        actual = np.abs(domain.actual[np.isfinite(domain.actual)]).max(initial=0.0)
        forced = max(np.abs(_values(f)).max() for f in self._forced if f.variable == name)
        return slight_change(domain.low, domain.high, float(actual), float(forced))


def _values(forcing: Forcing) -> Floats:
    assert forcing.values is not None
    return sample(forcing.values, forcing.stop - forcing.start)


def _allowed(domain: Domain, start: int, values: Floats) -> Floats:
    """The nearest values that the bounds and the type allow, from step `start` on."""
    for part in domain.slices:
        inside = values[max(0, part.start - start) : max(0, part.stop - start)]
        if domain.real:
            inside.clip(*domain.bounds[part], out=inside)
        else:
            distinct, places = np.unique(inside, return_inverse=True)
            inside[:] = np.array([domain.nearest(part, each) for each in distinct.tolist()])[places]
    return values

"""Gauss-Newton on the effect's margins, for fixes that must get many values right at once.

Robustness is only the worst margin. Where a signal must follow a course, mending one stretch
shows no gain, and a swarm learns nothing. The margins show what each value does at each time.
"""

from collections.abc import Iterator

import numpy as np

from bridge.arrays import Floats
from bridge.scenario.intervention import DEGREE, Intervention
from causality.analysis.search_settings import Search
from causality.counterfactuals.domain import Values
from causality.counterfactuals.evidence import Evidence
from causality.counterfactuals.slices import Slice, Slices, slice_of
from causality.counterfactuals.space import Space
from causality.effect.effect import LARGEST_ROBUSTNESS

_MOST_VALUES = 150
_NUDGE = 0.01
"""The first finite difference, as a part of the bounds. Wide, so that it reaches across steps."""
_NEAR = 0.02
"""Within this part of its first margin, a descent that stalls tries a finer difference."""
_NO_SLOPE = 1e-6
_DAMPINGS = (1e-5, 1e-3, 1e-2, 0.1, 1.0)
_AIM = 0.3
"""Each step aims this part of the worst margin below zero."""
_PROGRESS = 0.85
"""A step must cut the cost to this part, or the descent has stalled."""


class Descent:
    """Moves the slices that have fine values, from those in `start` or in the actual run."""

    def __init__(
        self, space: Space, evidence: Evidence, slices: Slices, start: Intervention
    ) -> None:
        self._space, self._evidence, self._start = space, evidence, start
        held = {slice_of(each) for each in start if each.values is None}
        self._parts = [p for p in sorted(slices - held) if space.domains[p.variable].continuous(p)]
        curved = (DEGREE + 1) * len(self._parts) <= _MOST_VALUES
        self._sizes = [
            DEGREE + 1 if curved and space.domains[part.variable].curved(part) else 1
            for part in self._parts
        ]

    def witness(self, settings: Search) -> Intervention | None:
        if not 0 < sum(self._sizes) <= _MOST_VALUES:
            return None
        given = {slice_of(each): each.values for each in self._start}
        pieces = zip(self._parts, self._sizes, strict=True)
        position = np.concatenate([self._position(p, given.get(p), size) for p, size in pieces])
        witness, (margins,) = self._run(position[None])
        units = [resolution(self._space, part) for part in self._parts]
        finest, nudge = np.repeat(units, self._sizes), _NUDGE
        first, retries = margins.max(), 3
        for _ in range(max(2, settings.budget // (len(position) + len(_DAMPINGS)))):
            scale = margins.max()
            if witness or not 1 / LARGEST_ROBUSTNESS < scale < LARGEST_ROBUSTNESS:
                break
            nudges = np.where(position < 0.5, 1, -1) * np.maximum(nudge, finest)
            witness, nudged = self._run(position + np.diag(nudges))
            smooth = np.maximum(np.abs(nudged), np.abs(margins)) < LARGEST_ROBUSTNESS
            slopes = np.where(smooth, nudged - margins, 0).T / (nudges * scale)
            if witness or np.abs(slopes[margins > 0]).max() < _NO_SLOPE:
                break
            moves = np.array(list(_moves(slopes, margins / scale + _AIM, position)))
            witness, reached = self._run(np.clip(position + moves, 0, 1))
            costs = _cost(reached / scale)
            best = int(costs.argmin())
            if not costs[best] < (_PROGRESS if settings.patience else 1) * _cost(margins / scale):
                if scale > _NEAR * first or costs.max() <= _cost(margins / scale) or not retries:
                    break
                nudge, retries = nudge / 30, retries - 1  # it may have reached across the fix
                continue
            position, margins = np.clip(position + moves[best], 0, 1), reached[best]
            position = np.rint(position / finest) * finest  # an integer's is one of its values
            nudge = min(_NUDGE, np.abs(moves[best]).max() / 20)
        return witness

    def _position(self, part: Slice, values: object, size: int) -> Floats:
        domain = self._space.domains[part.variable]
        if not isinstance(values, float | tuple):
            values = domain.nearest_to_actual(part, curved=size > 1)
        points = np.resize(values, size) if size > 1 else np.mean(values, keepdims=True).ravel()
        return np.array([domain.position(part, point) for point in points.tolist()])

    def _run(self, positions: Floats) -> tuple[Intervention | None, Floats]:
        batch = [
            self._space.replaced(self._start, dict(self._alternatives(position)))
            for position in positions.tolist()
        ]
        margins = self._evidence.margins(batch)
        return self._evidence.witness_among(batch), margins

    def _alternatives(self, position: list[float]) -> Iterator[tuple[Slice, Values]]:
        first = 0
        for part, size in zip(self._parts, self._sizes, strict=True):
            domain = self._space.domains[part.variable]
            points = tuple(domain.level(part, at) for at in position[first : first + size])
            yield part, points if domain.real else domain.nearest(part, points[0])
            first += size


def _cost(margins: Floats) -> Floats:
    """The squares of the margins by which the effect holds."""
    cost: Floats = np.square(np.maximum(margins, 0)).sum(axis=-1)
    return cost


def _moves(slopes: Floats, excess: Floats, position: Floats) -> Iterator[Floats]:
    """For each damping, the move within the unit cube that least leaves `excess` above zero."""
    for damping in _DAMPINGS:
        move, active = np.zeros(len(position)), excess > 0
        free = np.ones(len(position), dtype=bool)
        for _ in range(6):  # margins that would rise above zero join in, and bounds pin values
            rows = slopes[active]
            rest = excess[active] + rows[:, ~free] @ move[~free]
            normal = rows[:, free].T @ rows[:, free]
            normal += (damping * normal.diagonal().max(initial=_NO_SLOPE**2)) * np.eye(len(normal))
            move[free] = np.linalg.solve(normal, -rows[:, free].T @ rest)
            inside = np.clip(move, -position, 1 - position)
            risen, pinned, move = ~active & (excess + slopes @ inside > 0), inside != move, inside
            if not (risen.any() or pinned.any()):
                break
            active, free = active | risen, free & ~pinned
        yield move


def resolution(space: Space, part: Slice) -> float:
    """The least difference that means something, as a part of the bounds."""
    low, high = space.domains[part.variable].bounds[part]
    return 1e-12 if space.domains[part.variable].real else 1 / max(high - low, 1)

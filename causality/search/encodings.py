"""Two ways in which a particle's position stands for an alternative."""

import numpy as np

from bridge.arrays import Floats
from bridge.scenario.intervention import DEGREE
from causality.counterfactuals.domain import Values
from causality.counterfactuals.slices import Slices
from causality.counterfactuals.space import Space
from causality.search.probes import Probe


class Smooth:
    """One curve for each block of `start`, or one level where the block cannot curve."""

    def __init__(self, space: Space, start: Probe) -> None:
        self._start = start
        self._sizes = [
            DEGREE + 1 if len(block) > 1 or space.domains[block[0].variable].curved(block[0]) else 1
            for block in start.blocks
        ]

    def first_positions(self, particles: int, rng: np.random.Generator) -> Floats:
        """The start, then levels and curves in equal numbers."""
        positions = rng.random((particles, sum(self._sizes)))
        levels = rng.random((particles // 2, len(self._sizes)))
        positions[: len(levels)] = np.repeat(levels, self._sizes, axis=1)
        shapes = zip(self._start.shapes, self._sizes, strict=True)
        positions[0] = np.concatenate([np.resize(shape, size) for shape, size in shapes])
        return positions

    def probe(self, position: list[float]) -> Probe:
        shapes: list[Values] = []
        first = 0
        for size in self._sizes:
            shapes.append(tuple(position[first : first + size]) if size > 1 else position[first])
            first += size
        return Probe(self._start.blocks, tuple(shapes), self._start.held)


class Stepwise:
    """For each slice a switch, which forces it from 0.5 up, and a level."""

    def __init__(self, slices: Slices, start: Probe) -> None:
        self._slices = sorted(slices)
        self._start = start

    def first_positions(self, particles: int, rng: np.random.Generator) -> Floats:
        """The start, then variations of it and random positions in equal numbers."""
        levels = {
            part: float(np.mean(shape))
            for block, shape in zip(self._start.blocks, self._start.shapes, strict=True)
            for part in block
        }
        start = [(0.75, levels[p]) if p in levels else (0.25, rng.random()) for p in self._slices]
        positions = rng.random((particles, len(self._slices), 2))
        kept = rng.random((particles, len(self._slices), 1)) < 0.7
        kept[0], kept[particles // 2 :] = True, False
        return np.where(kept, start, positions).reshape(particles, -1)

    def probe(self, position: list[float]) -> Probe:
        on = [i for i in range(len(self._slices)) if position[2 * i] >= 0.5]
        blocks = tuple((self._slices[i],) for i in on)
        return Probe(blocks, tuple(position[2 * i + 1] for i in on), self._start.held)

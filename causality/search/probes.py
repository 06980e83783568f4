"""Cheap guesses at a witness, which come before the swarm and give it its start."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bridge.scenario.intervention import DEGREE, Intervention
from causality.counterfactuals.domain import Values
from causality.counterfactuals.slices import Block, Slices, by_variable, holding
from causality.counterfactuals.space import Space

_CURVES = ((0, 0.25, 0.5, 0.75, 1), (1, 0.75, 0.5, 0.25, 0), (0, 1, 1, 1, 0), (1, 0, 0, 0, 1))
_LEVELS = {1: 15, 2: 3, 3: 1}
"""How many levels inside the bounds are swept, by the number of variables."""


class Probe(NamedTuple):
    """A block for each variable, a level or curve for each block, and slices to hold."""

    blocks: tuple[Block, ...]
    shapes: tuple[Values, ...]
    held: Block = ()

    def intervention(self, space: Space) -> Intervention:
        alternative = space.shaped(zip(self.blocks, self.shapes, strict=True))
        return holding(alternative, self.held) if self.held and alternative else alternative


def sweep(
    space: Space, slices: Slices, most: int, rng: np.random.Generator
) -> Iterator[list[Probe]]:
    """Rounds of at most `most` probes: the bounds from coarse to fine, then inner levels."""
    wholes = tuple(by_variable(slices))
    grids = [_grids(space, whole) for whole in wholes]
    depth = max(map(len, grids))
    layers = [[grid[min(level, len(grid) - 1)] for grid in grids] for level in range(depth)]
    bounds = [0.0, 1.0]
    for layer in layers:
        yield _combinations(layer, bounds, most, rng)

    levels: list[Values] = [*inner_levels(_LEVELS.get(len(wholes), 0)), *bounds]
    if len(wholes) == 1:
        yield _combinations(layers[0], [*levels, *_CURVES], most, rng)
        yield _combinations([_windows(wholes[0])], [*bounds, 0.5], most, rng)
        for layer in layers[1:-1]:
            yield _combinations(layer, inner_levels(3), most, rng)
    else:
        yield _combinations(layers[0], levels, most, rng)
        for index in range(len(wholes)):  # one variable briefly, the others throughout
            layer = [*layers[0][:index], layers[-1][index], *layers[0][index + 1 :]]
            yield _combinations(layer, bounds, most, rng)


def shapes(space: Space, block: Block, count: int, rng: np.random.Generator) -> list[Probe]:
    """Finer levels than the sweep has, and random curves: each on every slice of the block."""
    curved = space.domains[block[0].variable].curved(block[0])
    levels = inner_levels(_LEVELS[1] + (2 * count // 3 if curved else count))[_LEVELS[1] :]
    curves = (_shape(rng, curved=True) for _ in range(count - len(levels)))
    blocks = tuple((part,) for part in block)
    return [Probe(blocks, (each,) * len(blocks)) for each in (*levels, *curves)]


def scatter(
    space: Space, slices: Slices, holdable: Sequence[Block], count: int, rng: np.random.Generator
) -> list[Probe]:
    """Probes spread over all that could be forced, for where robustness points nowhere."""
    wholes = tuple(by_variable(slices))
    probes: list[Probe] = []
    while len(probes) < count:
        blocks = [_window(whole, rng) for whole in wholes]
        if rng.random() < 0.25:  # each slice by itself
            blocks = [(part,) for part in sorted(slices) if rng.random() < 0.5]
        values = tuple(_shape(rng, curved=False) for _ in blocks)
        odds = 0.5 / max(1, len(holdable))
        held = (part for each in holdable if rng.random() < odds for part in _window(each, rng))
        probes.append(Probe(tuple(blocks), values, tuple(held)))
    return probes


def whole_variables(blocks: Sequence[Block]) -> Iterator[Block]:
    """Each variable alone and all together; where they are few, all pairs and all but one too."""
    sizes = {1, len(blocks)} | ({2, len(blocks) - 1} if len(blocks) <= 8 else set())
    for size in sorted(sizes - {0, -1}):
        for chosen in itertools.combinations(blocks, size):
            yield tuple(itertools.chain.from_iterable(chosen))


def parts_of(block: Block) -> Iterator[Block]:
    """Its ends, its beginnings, and each slice between."""
    yield from (block[cut:] for cut in range(1, len(block)))
    yield from (block[:cut] for cut in range(1, len(block)))
    yield from ((part,) for part in block[1:-1])


def inner_levels(count: int) -> list[float]:
    """1/2, then 1/4 and 3/4, then the eighths between, and so on."""
    halvings = ((odd / 2**n for odd in range(1, 2**n, 2)) for n in itertools.count(1))
    return list(itertools.islice(itertools.chain.from_iterable(map(list, halvings)), count))


def _grids(space: Space, whole: Block) -> list[list[Block]]:
    """The whole block, then its parts on each grid, nearest the failure first."""
    grids = [[whole]]
    for grid in space.domains[whole[0].variable].grids:
        parts = {
            tuple(p for p in whole if p.start < stop and start < p.stop) for start, stop in grid
        }
        parts.discard(())
        grids.append(sorted(parts, key=lambda block: (min(map(space.distance, block)), block)))
    return grids


def _windows(whole: Block) -> list[Block]:
    """Runs of adjacent slices, which the coarse grids may cut in two."""
    widths = range(2, min(len(whole), 5))
    return [whole[i : i + width] for width in widths for i in range(len(whole) - width + 1)]


def _combinations(
    layer: Sequence[Sequence[Block]], values: Sequence[Values], most: int, rng: np.random.Generator
) -> list[Probe]:
    """Each variable's blocks and values against the others', or a sample where they are many."""
    axes: list[Sequence[object]] = [*layer, *[values] * len(layer)]
    if math.prod(map(len, axes)) <= most:
        picks = list(itertools.product(*(range(len(axis)) for axis in axes)))
    else:
        picks = sorted(zip(*(rng.integers(len(a), size=most).tolist() for a in axes), strict=True))
    return [
        Probe(
            tuple(blocks[i] for blocks, i in zip(layer, pick, strict=False)),
            tuple(values[i] for i in pick[len(layer) :]),
        )
        for pick in picks
    ]


def _window(whole: Block, rng: np.random.Generator) -> Block:
    width = 1 + int(len(whole) * rng.random() ** 2)
    first = int(rng.integers(len(whole) - width + 1))
    return whole[first : first + width]


def _shape(rng: np.random.Generator, *, curved: bool) -> Values:
    kind = rng.random()
    if curved or kind < 0.2:
        return tuple(np.clip(rng.uniform(-0.25, 1.25, DEGREE + 1), 0, 1).tolist())
    return float(rng.integers(2)) if kind < 0.45 else rng.random()

"""Which sets of variables to search, where there are too many to search them all."""

import itertools
import math
from collections.abc import Callable, Sequence

from bridge.scenario.intervention import Intervention
from causality.causes.ac2 import AC2
from causality.counterfactuals.slices import by_variable, in_order

Variables = tuple[str, ...]

MOST_SETS = 10_000
"""Past this, the variables that did least by themselves are left out before sets are formed."""
FEW_ALTERNATIVES = 64
_CORNER_RUNS = 4096


def sets_searched(max_sets: int, size: int) -> int:
    """How many costly sets of this size get a full search. 0 means all."""
    return math.ceil(max_sets / max(1, size - 1))


def variable_sets(
    ac2: AC2, names: Sequence[str], size: int, wanted: Callable[[Variables], bool]
) -> tuple[list[Variables], int]:
    """The `wanted` sets of `size` variables to search, and how many were screened out.

    Every set gets a probe that combines what worked best for each of its variables. The
    `max_sets` pairs, and half as many triples, whose probes come nearest to a fix are searched.
    """
    space, evidence = ac2.space, ac2.evidence
    most = sets_searched(ac2.settings.max_sets, size)
    pool = list(names)
    if most and size > 1:
        ranked = sorted(names, key=lambda name: evidence.best.get(name, evidence.actual)[0])
        while math.comb(len(ranked), size) > MOST_SETS:
            pool.remove(ranked.pop())
    left_out = math.comb(len(names), size) - math.comb(len(pool), size)
    sets = list(filter(wanted, itertools.combinations(pool, size)))
    sizes = {name: ac2.enumeration.size(space.slices([name])) for name in pool}
    costly = [each for each in sets if math.prod(map(sizes.__getitem__, each)) > FEW_ALTERNATIVES]
    if size == 1 or not most or len(costly) <= most:
        return sets, left_out

    corners = len(costly) * 2**size <= _CORNER_RUNS
    probes = {each: _probes(ac2, each, corners) for each in costly}
    evidence.run(list(itertools.chain.from_iterable(probes.values())))
    costly.sort(
        key=lambda each: min((not f.removed, f.robustness) for f in evidence.run(probes[each]))
    )
    cheap = [each for each in sets if each not in probes]
    return cheap + costly[:most], left_out + len(costly) - most


def _probes(ac2: AC2, names: Variables, corners: bool) -> list[Intervention]:
    space, best = ac2.space, ac2.evidence.best
    combined = in_order(forcing for name in names if name in best for forcing in best[name][1])
    if not corners:
        return [combined]
    blocks = by_variable(space.slices(names))
    bounds = itertools.product((0.0, 1.0), repeat=len(blocks))
    return [combined, *(space.shaped(zip(blocks, each, strict=True)) for each in bounds)]

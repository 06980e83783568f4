"""AC3: no strict subset of a cause satisfies AC2. Also the least contingency for a cause."""

from collections.abc import Iterator

from bridge.scenario.intervention import Intervention
from causality.causes.ac2 import AC2
from causality.counterfactuals.monitor import Need
from causality.counterfactuals.slices import (
    Slice,
    Slices,
    by_variable,
    forced,
    held,
    holding,
    without,
)
from causality.counterfactuals.space import Space


def ac3(ac2: AC2, witness: Intervention) -> Intervention:
    """A witness on a subset of this one's slices, for no strict subset of which one is found."""
    while True:
        witness = _narrowed(ac2, witness)
        cause = forced(witness)
        farthest_first = sorted(cause, key=ac2.space.distance, reverse=True)
        subsets = (ac2.witness(cause - {p}, hint=without(witness, [p])) for p in farthest_first)
        smaller = next(filter(None, subsets), None)
        if not smaller:
            return witness
        witness = smaller


def least_contingency(ac2: AC2, witness: Intervention) -> Intervention:
    """A witness on the same slices that holds as little as can be found to do."""
    cause, evidence = forced(witness), ac2.evidence
    if held(witness):
        ac2.search_smaller_contingency(cause, hint=without(witness, held(witness)))
    return fewest_holds(ac2, evidence.witnesses[cause])


def fewest_holds(ac2: AC2, witness: Intervention) -> Intervention:
    """The same alternative, letting go of held slices for as long as it stays a witness."""
    while looser := ac2.evidence.witness_among(
        [without(witness, parts) for parts in _parts_to_drop(ac2.space, held(witness))],
        Need.VERDICT,
    ):
        witness = looser
    return witness


def _narrowed(ac2: AC2, witness: Intervention) -> Intervention:
    """Release slices, or merely hold them, for as long as the same values still work."""
    space = ac2.space
    while True:
        cause = forced(witness)
        batch = [without(witness, parts) for parts in _parts_to_drop(space, cause)]
        batch += [holding(without(witness, [p]), [p]) for p in sorted(cause) if p in space.holdable]
        smaller = ac2.evidence.witness_among([each for each in batch if forced(each)], Need.VERDICT)
        if not smaller:
            return witness
        witness = smaller


def _parts_to_drop(space: Space, slices: Slices) -> Iterator[list[Slice]]:
    """Each slice, each variable, and the far and near ends in growing lengths."""
    ordered = sorted(slices, key=space.distance)
    yield from ([part] for part in ordered)
    yield from map(list, by_variable(slices))
    for count in range(2, len(ordered)):
        yield ordered[-count:]
    if len(ordered) > 3:
        yield ordered[: len(ordered) // 2]

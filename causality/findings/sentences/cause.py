"""One cause in plain words: its fix first, then its smallest witness."""

import math
from collections.abc import Sequence

from causality.findings.records import Cause, Findings, VariableInfo
from causality.findings.sentences.fix import fix_sentence, witness_remarks
from causality.findings.sentences.phrases import (
    amount,
    info_of,
    interval,
    is_level,
    places,
    trajectory,
)
from causality.findings.slices import ForcedSlice

_LONG_STRETCH = 20
"""From this many steps on, one odd value at the start says nothing about a slice."""


def cause_title(result: Findings, cause: Cause) -> str:
    """Its variables and intervals: "battery on [6, 7) s with brakes"."""
    return " with ".join(places(result, cause.slices))


def cause_sentence(result: Findings, cause: Cause) -> str:
    """What to change: "lidarRange on [5, 6) s: at 25.6 m instead of 10 m the failure ..."."""
    return cause_title(result, cause) + after_the_title(result, cause)


def after_the_title(result: Findings, cause: Cause) -> str:
    """The fix, or else the smallest witness, with the punctuation that joins it to the title."""
    return f". {_fix(result, cause)}" if cause.fix else f": {_witness(result, cause)}"


def cause_notes(result: Findings, cause: Cause) -> list[str]:
    """What `cause_sentence` leaves out."""
    other = f"Smallest change: {_witness(result, cause)}" if cause.fix else _fix(result, cause)
    direct = " It forces a signal of the failure itself." if cause.direct else ""
    costs = {each.get("cost", 1) for each in result.analysis.get("suspects", {}).values()}
    weighed = ", weighed by cost" if costs - {1} else ""
    details = (
        f"Responsibility {cause.responsibility:.2g}; "
        f"a change of {100 * cause.change:.3g} % of the bounds{weighed}.{direct}"
    )
    return [other, details] if other else [details]


def cause_marks(cause: Cause) -> list[str]:
    """What must be known of a cause even where only its title is shown."""
    marks = {
        "has a fix": cause.fix,
        "only postpones the failure": not cause.fix and cause.postponed_to is not None,
        "fragile": not cause.fix and cause.fragile,
    }
    return [mark for mark, applies in marks.items() if applies]


def _fix(result: Findings, cause: Cause) -> str | None:
    changes = _changes(result, cause, cause.fix.slices) if cause.fix else ""
    if held := list(places(result, cause.contingency)):
        changes += f", and with {' and '.join(held)} held as in the actual run,"
    return fix_sentence(cause, changes)


def _witness(result: Findings, cause: Cause) -> str:
    held = list(places(result, cause.contingency))
    holding = f"{' and '.join(held)} {'are' if held[1:] else 'is'} held"
    provided = f", provided that {holding} as in the actual run" if held else ""
    avoided = f"{_changes(result, cause, cause.slices)} the failure does not occur{provided}."
    return " ".join([avoided, *witness_remarks(cause)])


def _changes(result: Findings, cause: Cause, slices: Sequence[ForcedSlice]) -> str:
    """As in "at 25.6 m instead of 10 m"."""
    named, changes = len(cause.variables) > 1, []
    for part in slices:
        subject = f"{part.variable} " if named else ""
        several = sum(each.variable == part.variable for each in slices) > 1
        when = f" on {interval(part)}" if several else ""
        changes.append(f"{subject}{_change(part, info_of(result, part.variable))}{when}")
    return ("with " if named else "") + " and ".join(changes)


def _change(part: ForcedSlice, info: VariableInfo) -> str:
    """Two moving courses are told apart by their difference, not by their ranges."""
    alternative, steady = trajectory(part.alternative, info, digits=6)
    at = "at " if steady else ""
    known = [value for value in part.actual if math.isfinite(value)]  # a crash loses rows
    if not known:
        return f"{at}{alternative}"
    actual, was_steady = trajectory(_without_edge(known), info, digits=4)
    if steady or was_steady or info.kind != "real" or len(known) < len(part.actual):
        return f"{at}{alternative} instead of {actual}"
    shifts = [new - old for new, old in zip(part.alternative, part.actual, strict=True)]
    verb = "raised" if min(shifts) >= 0 else "lowered" if max(shifts) <= 0 else "changed"
    up_to = "" if is_level(shifts, info) else "up to "
    return f"{verb} by {up_to}{amount(max(map(abs, shifts)), info)}"


def _without_edge(values: Sequence[float]) -> Sequence[float]:
    """A long level stretch without a first value that belongs to the one before."""
    return values[1:] if len(values) > _LONG_STRETCH and len(set(values[1:])) == 1 else values

"""Fixes in plain words, and what is to be said against a smallest witness."""

from collections.abc import Sequence

from bridge.text import seconds
from causality.findings.fix import RunOn
from causality.findings.records import Cause

_WHY_NOT_RUN_ON = {
    RunOn.CLOSED_WINDOW: "the formula's window is closed",
    RunOn.NOT_POSSIBLE: "the model or the reference does not go on beyond it",
}


def fix_sentence(cause: Cause, changes: str) -> str | None:
    """The fix, or that there is none. `changes` are its values: "at 26 m instead of 10 m"."""
    if not (fix := cause.fix):
        if cause.postponed_to is not None:
            return "No fix was found: no change on these slices was seen to keep the failure away."
        if cause.run_on:
            return "No fix was found: no change on these slices was seen to survive a slight error."
        return None
    clear = f" by a margin of {fix.clearance:.3g}" if fix.clearance else ""
    until = fix.holds_until
    lasting = "" if until is None else f", also if the run goes on to {seconds(until)} s"
    return f"Fix: {changes} the failure is avoided{clear}{lasting}."


def witness_remarks(cause: Cause) -> list[str]:
    """Why the smallest witness should not be acted on."""
    remarks = []
    if cause.postponed_to is not None:
        remarks.append(f"That only postpones the failure to {seconds(cause.postponed_to)} s.")
    if cause.fragile:
        remarks.append("It is fragile: with a slightly larger change the failure is back.")
    return remarks


def fix_coverage(causes: Sequence[Cause]) -> list[str]:
    """What the fixes were not checked for."""
    sentences = []
    for reason, why in _WHY_NOT_RUN_ON.items():
        if which := _which(causes, reason):
            sentences.append(f"What happens after stop_time was not checked{which}: {why}.")
    if which := _which(causes, None):
        sentences.append(f"No fix was sought{which}, and the failure may only be postponed.")
    return sentences


def _which(causes: Sequence[Cause], run_on: RunOn | None) -> str:
    ranks = [str(rank) for rank, cause in enumerate(causes, 1) if cause.run_on is run_on]
    if len(ranks) == len(causes) > 1:
        return " for any cause"
    return f" for cause{'s' * (len(ranks) > 1)} {', '.join(ranks)}" if ranks else ""

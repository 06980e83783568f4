"""What a batch found: little enough to keep for every trace. The result files have the rest."""

from collections import defaultdict
from pathlib import Path
from typing import Self

import attrs

from causality.result import Result, Verdict
from causality.sentences import cause_sentence, cause_title, headline


@attrs.frozen(kw_only=True)
class CauseSummary:
    """A cause without its signals."""

    variables: tuple[str, ...]
    """In alphabetical order."""
    title: str
    """Its variables and intervals: "battery on [6, 7) s with brakes"."""
    sentence: str
    """The title, and the change that avoids the effect."""
    responsibility: float
    change: float


@attrs.frozen(kw_only=True)
class Outcome:
    """What came of one trace: a verdict and a result file, or an error."""

    name: str
    """The trace's path within the trace folder, with forward slashes."""
    file: Path | None = None
    """The result file."""
    verdict: Verdict | None = None
    error: str | None = None
    """Why the trace could not be analysed."""
    headline: str = ""
    """The verdict in words."""
    causes: tuple[CauseSummary, ...] = ()
    complete: bool = True
    failure_time: float | None = None
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0
    reused: bool = False
    """An earlier batch made the result."""

    @classmethod
    def of(cls, name: str, file: Path, result: Result, *, reused: bool = False) -> Self:
        causes = (
            CauseSummary(
                variables=tuple(sorted(cause.variables)),
                title=cause_title(result, cause),
                sentence=cause_sentence(result, cause),
                responsibility=cause.responsibility,
                change=cause.change,
            )
            for cause in result.causes
        )
        return cls(
            name=name,
            file=file,
            verdict=result.verdict,
            headline=headline(result),
            causes=tuple(causes),
            complete=result.complete,
            failure_time=result.failure_time,
            warnings=result.warnings,
            seconds=result.seconds,
            reused=reused,
        )

    @property
    def effect_occurred(self) -> bool:
        """In the re-simulation or in the trace."""
        return self.verdict not in (None, Verdict.EFFECT_ABSENT)


@attrs.frozen
class Group:
    """The traces that have a cause with these variables, whatever its intervals."""

    variables: tuple[str, ...]
    outcomes: tuple[Outcome, ...] = attrs.field(repr=False)

    @property
    def title(self) -> str:
        return " with ".join(self.variables)


@attrs.frozen
class Batch:
    """The outcomes of a batch, in the order of their names."""

    outcomes: tuple[Outcome, ...] = attrs.field(repr=False)
    formula: str = ""
    """The effect or the requirement, as written."""

    @property
    def groups(self) -> tuple[Group, ...]:
        """The largest first. A trace with several causes is in several groups."""
        members = defaultdict(list)
        for outcome in self.outcomes:
            for variables in {cause.variables for cause in outcome.causes}:
                members[variables].append(outcome)
        order = sorted(members, key=lambda each: (-len(members[each]), len(each), each))
        return tuple(Group(variables, tuple(members[variables])) for variables in order)

    @property
    def errors(self) -> tuple[Outcome, ...]:
        """The traces that could not be analysed."""
        return tuple(outcome for outcome in self.outcomes if outcome.error is not None)

    @property
    def effect_occurred(self) -> bool:
        """In any trace."""
        return any(outcome.effect_occurred for outcome in self.outcomes)

    def with_verdict(self, verdict: Verdict) -> tuple[Outcome, ...]:
        return tuple(outcome for outcome in self.outcomes if outcome.verdict is verdict)

    def __str__(self) -> str:
        from causality.batch.summary import describe

        return describe(self)

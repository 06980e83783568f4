"""The runs of a result that are exported: the actual one, and those of its answers."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import attrs

from bridge.errors import listing
from bridge.scenario.intervention import Intervention
from causality.analysis.problem import Problem
from causality.causes.conversion import as_intervention
from causality.defects import conversion
from causality.defects.replay import defect_problem
from causality.findings.defect import Defect
from causality.findings.records import Cause
from causality.findings.sentences import cause_title
from causality.fixes.replay import as_witness
from causality.result import Result

Posed = tuple[Problem, Intervention]


class Witness(NamedTuple):
    """One run to export."""

    stem: str
    """What the names of its files begin with."""
    title: str
    pose: Callable[[Problem], Posed]
    """From the result's problem to the one in which it runs, and its intervention there."""
    fails: bool | None = False
    """Whether the result says that the effect occurs in it. None where it does not say."""
    smallest: bool = False
    """It lies on the edge of the failure, so that rounding can undo it."""


def witnesses(result: Result) -> Iterator[Witness]:
    """The actual run comes first."""
    fitted = any(defect.explanation for defect in result.defects)
    yield Witness("actual", "The actual run", lambda each: (each, ()), None if fitted else True)
    states = bool(result.diagnosis and result.diagnosis.states)
    for number, defect in enumerate(result.defects, 1):
        stem, title = f"defect-{number}", f"Defect {number}, {listing(defect.variables)}"
        if not defect.explanation:
            restored = functools.partial(_restored, defect, states)
            yield Witness(stem, f"{title}, back to normal", restored)
            continue
        with_it, without = (functools.partial(_fitted, defect, each) for each in (True, False))
        yield Witness(f"fitted-{number}", f"{title}, as fitted to the recording", with_it, None)
        yield Witness(stem, f"{title}, back to normal", without, None)
    for number, cause in enumerate(result.causes, 1):
        title, smallest = cause_title(result, cause), functools.partial(_forced, cause)
        yield Witness(f"cause-{number}", f"Cause {number}, {title}", smallest, smallest=True)
        if cause.fix:
            fixed = functools.partial(_forced, as_witness(cause))
            yield Witness(f"fix-{number}", f"The fix of cause {number}, {title}", fixed)


def _forced(cause: Cause, problem: Problem) -> Posed:
    return problem, as_intervention(problem, cause)


def _restored(defect: Defect, states: bool, problem: Problem) -> Posed:
    problem = defect_problem(problem, defect, states=states)
    return problem, conversion.as_witness(problem, defect)


def _fitted(defect: Defect, departs: bool, problem: Problem) -> Posed:
    """From the fitted initial state, with or without the departures of the plant."""
    explanation = defect.explanation
    assert explanation
    parts = zip(defect.slices, explanation.departures, strict=False)
    slices = [*explanation.hidden_start, *(part for part, d in parts if departs and not d.sensor)]
    estimates = tuple(attrs.evolve(part, alternative=part.actual) for part in slices)
    problem = defect_problem(problem, attrs.evolve(defect, slices=estimates), states=False)
    problem = attrs.evolve(problem, context={**problem.context, **explanation.initial_state})
    return _forced(Cause(slices=estimates, responsibility=1), problem)

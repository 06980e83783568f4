"""What a plan means on a batch of runs: its truth, its robustness, and what is certain so far.

The three differ only in what an atom is worth and in the order of values from false to true.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np
from attrs import evolve, frozen

from bridge.arrays import Floats
from causality.effect import syntax, windows
from causality.effect.plan import Atom, Junction, Negation, Plan, Sliding, Unmatched, Waiting
from causality.effect.windows import Truths

_UNARY: dict[str, np.ufunc] = {"-": np.negative, "abs": np.absolute}
_BINARY: dict[str, np.ufunc] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide,
    "min": np.minimum, "max": np.maximum,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "!=": np.not_equal,
}  # fmt: skip


@frozen
class Semantics(ABC):
    """Evaluates plans. Arrays are (runs, rows), with 1 along an axis on which they do not vary."""

    signals: Mapping[str, Floats]
    time: Floats
    references: Mapping[str, Floats]

    both: ClassVar[np.ufunc] = np.minimum
    either: ClassVar[np.ufunc] = np.maximum
    negate: ClassVar[np.ufunc] = np.negative
    true: ClassVar[float]
    false: ClassVar[float]

    @abstractmethod
    def atom(self, atom: Atom) -> Truths: ...

    def evaluate(self, plan: Plan) -> Truths:
        match plan:
            case Atom():
                return self.atom(plan)
            case Negation():
                result: Truths = self.negate(self.evaluate(plan.operand))
                return result
            case Junction():
                combine = self.both if plan.every else self.either
                result = self.evaluate(plan.operands[0])
                for operand in plan.operands[1:]:
                    result = combine(result, self.evaluate(operand))
                return result
            case Sliding():
                combine = self.both if plan.every else self.either
                result = windows.slide(combine, self.evaluate(plan.operand), plan.width, plan.count)
                return _padded(result, plan.count, self.true if plan.every else self.false)
            case Waiting():
                left, right = self.evaluate(plan.left), self.evaluate(plan.right)
                result = windows.until(
                    self.both, self.either, left[:, plan.delay :], right, plan.width, plan.count
                )
                result = _padded(result, plan.count, self.false)
                if plan.delay:
                    waited = windows.slide(self.both, left, plan.delay, plan.count)
                    result = self.both(result, waited)
                return result

    def comparison(self, atom: Atom) -> tuple[str, Floats, Floats | float]:
        """Every atom compares two things: the operator, and the two on the atom's rows."""
        predicate, rows = atom.predicate, atom.rows
        if isinstance(predicate, Unmatched):
            traces = [self.signals[predicate.name], self.references[predicate.name][None]]
            values, samples = reversed(traces) if predicate.from_reference else traces
            return ">", windows.nearest(values, samples, rows, predicate.reach), predicate.epsilon
        right: Floats | float
        if isinstance(predicate, syntax.Flag):
            operator, left, right = "!=", self.term(predicate.operand, rows), 0.0
        else:
            operator = predicate.operator
            left, right = self.term(predicate.left, rows), self.term(predicate.right, rows)
        if not atom.reads_signals:
            left = np.broadcast_to(left, (1, len(rows)))
        return operator, left, right

    def term(self, term: syntax.Term, rows: range) -> Floats:
        match term:
            case syntax.Number():
                return np.array(term.value)
            case syntax.Time():
                return self.time[None, rows.start : rows.stop]
            case syntax.Signal():
                return self.signals[term.name][:, rows.start : rows.stop]
            case syntax.Unary():
                result: Floats = _UNARY[term.operator](self.term(term.operand, rows))
                return result
            case syntax.Arithmetic():
                result = self.term(term.operands[0], rows)
                for operator, operand in zip(term.operators, term.operands[1:], strict=True):
                    result = _BINARY[operator](result, self.term(operand, rows))
                return result


@frozen
class Truth(Semantics):
    """The Boolean semantics."""

    both = np.logical_and
    either = np.logical_or
    negate = np.logical_not
    true = True
    false = False

    def atom(self, atom: Atom) -> Truths:
        operator, left, right = self.comparison(atom)
        holds: Truths = _BINARY[operator](left, right)
        return holds


@frozen
class Robustness(Semantics):
    """By how much a formula holds.

    Flags, equalities that are met and conditions on time alone have no margin that a search
    could wear down. They count as infinite, so that they do not hide the margins beside them.
    """

    true = np.inf
    false = -np.inf

    def atom(self, atom: Atom) -> Truths:
        operator, left, right = self.comparison(atom)
        if isinstance(atom.predicate, syntax.Flag) or not atom.reads_signals:
            return np.where(_BINARY[operator](left, right), self.true, self.false)
        margin = right - left if operator in ("<", "<=") else left - right
        if operator in ("==", "!="):
            margin = np.where(left == right, self.false, np.abs(margin))
        margin[np.isnan(margin)] = 0
        return -margin if operator == "==" else margin

    def margins(self, plan: Plan, rows: int = 1, *, negated: bool = False) -> Iterator[Truths]:
        """The robustness on the first `rows` rows, in parts of which it is the greatest."""
        match plan:
            case Negation():
                yield from self.margins(plan.operand, rows, negated=not negated)
            case Junction() if plan.every == negated:
                for operand in plan.operands:
                    yield from self.margins(operand, rows, negated=negated)
            case Sliding(count=1) if plan.every == negated:
                yield from self.margins(plan.operand, plan.width, negated=negated)
            case _:
                robustness = self.evaluate(plan)[:, :rows]
                yield -robustness if negated else robustness


@frozen
class Certainty(Semantics):
    """Kleene's three values: 1 true, -1 false, 0 unknown. NaN and later rows are unknown."""

    known_rows: int

    true = 1
    false = -1

    def atom(self, atom: Atom) -> Truths:
        known = atom.rows
        if atom.reads_signals and self.known_rows < len(self.time):
            known = range(known.start, min(known.stop, self.known_rows - atom.lookahead))
        if not known:
            return np.zeros((1, len(atom.rows)), np.int8)
        operator, left, right = self.comparison(evolve(atom, rows=known))
        signs = 2 * _BINARY[operator](left, right).astype(np.int8) - 1
        signs[np.isnan(left) | np.isnan(right)] = 0
        return _padded(signs, len(atom.rows), 0)


def _padded(truths: Truths, count: int, value: float) -> Truths:
    """The truths, followed by `value` to make up `count` rows."""
    if truths.shape[1] == count:
        return truths
    return np.hstack([truths, np.full((len(truths), count - truths.shape[1]), value, truths.dtype)])

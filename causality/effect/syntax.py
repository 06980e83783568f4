"""The syntax tree of a formula. Chains such as `a + b + c` are flat, so trees stay shallow."""

from __future__ import annotations

from collections.abc import Iterator

from attrs import field, frozen


@frozen
class Number:
    """A constant."""

    value: float


@frozen
class Time:
    """Model time."""


@frozen
class Signal:
    """A variable of the model, by its name there."""

    name: str


@frozen
class Unary:
    """`-` or `abs` of a term."""

    operator: str
    operand: Term


@frozen
class Arithmetic:
    """Terms folded from the left, with one of `+ - * / min max` between each two."""

    operators: tuple[str, ...]
    operands: tuple[Term, ...]


@frozen
class Relation:
    """Two terms compared with one of `< <= > >= == !=`."""

    operator: str
    left: Term
    right: Term


@frozen
class Flag:
    """A bare signal, `true` or `false` as a condition: it is not 0."""

    operand: Signal | Number


@frozen
class Leaves:
    """The signal and its reference trace are not (tau, epsilon)-close at this time."""

    signal: Signal
    tau: float
    epsilon: float


@frozen
class Not:
    """The opposite of a condition."""

    operand: Condition


@frozen
class Connective:
    """Conditions joined by `and`, or by `or`."""

    operator: str
    operands: tuple[Condition, ...]


@frozen
class Window:
    """The times at which a temporal operator looks, in seconds."""

    start: float
    end: float
    includes_start: bool
    includes_end: bool
    position: int = field(default=0, eq=False)  # in the formula's text

    def __str__(self) -> str:
        opening = "[" if self.includes_start else "("
        closing = "]" if self.includes_end else ")"
        return f"{opening}{self.start:.15g}, {self.end:.15g}{closing}"


@frozen
class Quantifier:
    """`always` or `eventually`: a condition at every time of a window, or at some time."""

    operator: str
    window: Window | None
    operand: Condition


@frozen
class Until:
    """`right` holds at some time of the window, and `left` from now to just before it."""

    window: Window | None
    left: Condition
    right: Condition


Term = Number | Time | Signal | Unary | Arithmetic
Temporal = Quantifier | Until
Condition = Relation | Flag | Leaves | Not | Connective | Temporal
Node = Term | Condition


@frozen
class Formula:
    """A parsed formula. Two are equal when they differ only in how they are written."""

    text: str = field(eq=False)
    root: Condition = field(repr=False)

    def __str__(self) -> str:
        return self.text


def children(node: Node) -> tuple[Node, ...]:
    match node:
        case Number() | Time() | Signal():
            return ()
        case Leaves():
            return (node.signal,)
        case Unary() | Flag() | Not() | Quantifier():
            return (node.operand,)
        case Relation() | Until():
            return (node.left, node.right)
        case Arithmetic() | Connective():
            return node.operands


def walk(root: Node) -> Iterator[Node]:
    """Every node of a tree, in the order of the text."""
    pending = [root]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(reversed(children(node)))


def signal_names(formula: Formula) -> tuple[str, ...]:
    """The signals that a formula reads, in order of first appearance, without `time`."""
    return tuple(dict.fromkeys(n.name for n in walk(formula.root) if isinstance(n, Signal)))


def tube_names(formula: Formula) -> tuple[str, ...]:
    """The signals for which `leaves` needs a reference trace."""
    return tuple(dict.fromkeys(n.signal.name for n in walk(formula.root) if isinstance(n, Leaves)))


def thresholds(formula: Formula) -> dict[Term, tuple[float, ...]]:
    """The constants that each term is compared with. `a < b` compares `a - b` with 0."""
    found: dict[Term, dict[float, None]] = {}
    for node in walk(formula.root):
        match node:
            case Relation(_, term, Number(value)) | Relation(_, Number(value), term):
                found.setdefault(term, {})[value] = None
            case Relation(_, left, right):
                found.setdefault(Arithmetic(("-",), (left, right)), {})[0.0] = None
    return {term: tuple(values) for term, values in found.items()}

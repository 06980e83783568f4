"""From text to a syntax tree. Nothing here recurses, however deep the text is nested."""

import functools
import math
import re
from typing import Any

from attrs import frozen
from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken

from bridge import limits
from bridge.errors import InputError
from causality.effect import syntax
from causality.effect.grammar import GRAMMAR, QUOTED
from causality.effect.mistakes import Mistake, unexpected


def parse(text: str) -> syntax.Formula:
    if len(text) > limits.FORMULA_CHARACTERS:
        raise InputError(
            f"The formula has {len(text):,} characters, and the limit is "
            f"{limits.FORMULA_CHARACTERS:,}. Shorten it, or compute part of it in the model."
        )
    try:
        return syntax.Formula(text, _read(text).condition())
    except Mistake as mistake:
        raise mistake.shown_in(text) from None


@frozen
class _Phrase:
    """A finished part of the tree, where its text starts, and how deep it is nested."""

    node: syntax.Node
    position: int
    nesting: int = 0

    def term(self) -> syntax.Term:
        if isinstance(self.node, syntax.Term):
            return self.node
        if isinstance(self.node, syntax.Flag):
            return self.node.operand
        raise Mistake(
            self.position,
            'This is a condition, but a number is needed here. Join conditions with "and" or "or".',
        )

    def condition(self) -> syntax.Condition:
        if isinstance(self.node, syntax.Condition):
            return self.node
        if isinstance(self.node, syntax.Signal):
            return syntax.Flag(self.node)
        raise Mistake(
            self.position,
            'This is a number, but a condition is needed here. Compare it, for example with "> 0".',
        )

    def constant(self, role: str) -> float:
        if isinstance(self.node, syntax.Number):
            return self.node.value
        raise Mistake(self.position, f"{role} must be a plain number. Write one, such as 2.5.")


def _read(text: str) -> _Phrase:
    try:
        phrase: Any = _parser().parse(text)
    except UnexpectedCharacters as error:
        raise unexpected(text, error.pos_in_stream or 0, error.char) from None
    except UnexpectedToken as error:
        raise unexpected(text, _start(error.token), str(error.token)) from None
    assert isinstance(phrase, _Phrase)
    return phrase


@functools.cache
def _parser() -> Lark:
    return Lark(GRAMMAR, start="formula", parser="lalr", lexer="basic", transformer=_Builder())


def _start(part: Token | _Phrase) -> int:
    return part.position if isinstance(part, _Phrase) else part.start_pos or 0


def _enclosing(node: syntax.Node, parts: list[Any]) -> _Phrase:
    """The phrase made of these parts, one level deeper than the deepest of them."""
    nesting = 1 + max(part.nesting for part in parts if isinstance(part, _Phrase))
    if nesting > limits.FORMULA_NESTING:
        raise Mistake(
            _start(parts[0]),
            f"Brackets and operators are nested more than {limits.FORMULA_NESTING} deep, "
            "which is the limit. Flatten the formula: a chain such as a + b + c is one level.",
        )
    return _Phrase(node, _start(parts[0]), nesting)


class _Builder(Transformer[Token, _Phrase]):
    """One method per rule of the grammar, called with the rule's parts as each is completed."""

    def formula(self, parts: list[Any]) -> _Phrase:
        *premises, conclusion = (part.condition() for part in parts[::2])
        return _enclosing(syntax.Connective("or", (*map(syntax.Not, premises), conclusion)), parts)

    def disjunction(self, parts: list[Any]) -> _Phrase:
        operands = tuple(part.condition() for part in parts[::2])
        return _enclosing(syntax.Connective(str(parts[1]), operands), parts)

    conjunction = disjunction

    def until(self, parts: list[Any]) -> _Phrase:
        left, _, window, right = parts
        return _enclosing(syntax.Until(window, left.condition(), right.condition()), parts)

    def negation(self, parts: list[Any]) -> _Phrase:
        return _enclosing(syntax.Not(parts[1].condition()), parts)

    def prefixed(self, parts: list[Any]) -> _Phrase:
        keyword, window, operand = parts
        return _enclosing(syntax.Quantifier(str(keyword), window, operand.condition()), parts)

    def comparison(self, parts: list[Any]) -> _Phrase:
        left, operator, right, *rest = parts
        if rest:
            raise Mistake(
                _start(rest[0]),
                'Comparisons cannot be chained. Write "a < b and b < c" for "a < b < c".',
            )
        return _enclosing(syntax.Relation(str(operator), left.term(), right.term()), parts)

    def sum(self, parts: list[Any]) -> _Phrase:
        operands = tuple(part.term() for part in parts[::2])
        return _enclosing(syntax.Arithmetic(tuple(map(str, parts[1::2])), operands), parts)

    product = sum

    def signed(self, parts: list[Any]) -> _Phrase:
        sign, term = parts[0], parts[1].term()
        if sign == "+":
            return _enclosing(term, parts)
        if isinstance(term, syntax.Number):
            return _enclosing(syntax.Number(-term.value), parts)
        return _enclosing(syntax.Unary("-", term), parts)

    def group(self, parts: list[Any]) -> _Phrase:
        return _enclosing(parts[1].node, parts)

    def number(self, parts: list[Token]) -> _Phrase:
        value, position = float(parts[0]), _start(parts[0])
        if math.isinf(value):
            raise Mistake(position, "This number is too large. Keep it below 1e308.")
        return _Phrase(syntax.Number(value), position)

    def truth(self, parts: list[Token]) -> _Phrase:
        return _Phrase(syntax.Flag(syntax.Number(float(parts[0] == "true"))), _start(parts[0]))

    def name(self, parts: list[Token]) -> _Phrase:
        (token,) = parts
        if token.type == "BACKTICKED":
            name = token[1:-1]
        else:
            name = re.sub(f"({QUOTED})| ", r"\1", str(token))  # FMUs write a[1,2] without spaces
        return _Phrase(syntax.Time() if name == "time" else syntax.Signal(name), _start(token))

    def call(self, parts: list[Any]) -> _Phrase:
        function, position, arguments = str(parts[0]), _start(parts[0]), parts[2::2]
        if function == "leaves":
            return _enclosing(_leaves(position, arguments), parts)
        terms = tuple(argument.term() for argument in arguments)
        if function == "abs":
            if len(terms) != 1:
                raise Mistake(position, "abs takes one argument. Write abs(a - b).")
            return _enclosing(syntax.Unary(function, terms[0]), parts)
        if len(terms) < 2:
            raise Mistake(
                position,
                f"{function} takes two or more arguments: {function}(a, b). "
                'For a signal\'s extreme over time, use "always" or "eventually".',
            )
        return _enclosing(syntax.Arithmetic((function,) * (len(terms) - 1), terms), parts)

    def window(self, parts: list[Any]) -> syntax.Window:
        opening, first, _, last, closing = parts
        start = first.constant("The start of a window")
        endless = last.node == syntax.Signal("inf")
        end = math.inf if endless else last.constant('The end of a window, unless it is "inf",')
        window = syntax.Window(start, end, opening == "[", closing == "]", _start(opening))
        if start > end:
            raise Mistake(
                window.position, f"The window {window} ends before it starts. Swap its ends."
            )
        if start == end and not (window.includes_start and window.includes_end):
            raise Mistake(
                window.position,
                f"The window {window} is empty. For one instant, write [{start:g}, {start:g}].",
            )
        return window


def _leaves(position: int, arguments: list[_Phrase]) -> syntax.Leaves:
    usage = "Write leaves(signal, tau, epsilon), such as leaves(speed, 0.1, 2)."
    if len(arguments) != 3:
        raise Mistake(position, f"leaves takes three arguments. {usage}")
    signal, tau, epsilon = arguments
    if not isinstance(signal.node, syntax.Signal):
        raise Mistake(signal.position, f"leaves needs the name of a signal here. {usage}")
    for role, size in (("tau", tau), ("epsilon", epsilon)):
        if size.constant(role) < 0:
            raise Mistake(size.position, f"{role} cannot be negative. {usage}")
    return syntax.Leaves(signal.node, tau.constant("tau"), epsilon.constant("epsilon"))

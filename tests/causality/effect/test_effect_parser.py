"""Formulas parse as documented, and any other text gets a message that points at the mistake."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.errors import InputError
from bridge.limits import FORMULA_CHARACTERS, FORMULA_NESTING
from causality.effect import Effect, parse, signal_names, tube_names


@pytest.mark.parametrize(
    ("text", "bracketed"),
    [
        ("a + b * -c < d", "(a + (b * (-c))) < d"),
        ("not a > 1 and b or c", "((not (a > 1)) and b) or c"),
        ("a or b implies c and d", "(a or b) implies (c and d)"),
        ("a implies b implies c", "not a or not b or c"),
        ("always a > 1 and b", "(always(a > 1)) and b"),
        ("not a until b and c", "((not a) until b) and c"),
        ("a until b until c", "(a until b) until c"),
        ("always(1,2)(a)", "always (1, 2) a"),
        ("always(-1 < a)", "always -1 < a"),
        ("always[1,2]a", "always [1.0, 2e0] (a)"),
        ("a\n>\t.5", "`a` > +0.5"),
        ("open == true or shut != false", "open == 1 or shut != 0"),
    ],
)
def test_precedence_and_spelling(text, bracketed):
    assert parse(text) == parse(bracketed)


def test_formulas_that_differ_are_unequal():
    assert parse("always[1, 2] a") != parse("always[1, 2) a")
    assert parse("a - b - c > 0") != parse("a - (b - c) > 0")


@pytest.mark.parametrize(
    "name",
    [
        *("a.b[1,2]", "a[1].b[2]", "m[1][2]", "der(x)", "tank.der(x)", "der(a.b[3])"),
        *("der(der(x))", "der(x,2)", "der(x)[1]", "'flow rate'", "pipe.'a > b'.p", r"'it\'s'"),
        *("der('a b')", "größe", "_x1", "notch", "order", "always_on", "until.x", "min", "max.y"),
        *("der", "timer", "clock.time", "inf", "e1", "valve.not"),
    ],
)
def test_names_need_no_backticks(name):
    assert signal_names(parse(f"eventually({name}>1)")) == (name,)
    assert signal_names(parse(name)) == (name,)


def test_names_in_order_without_time():
    formula = parse(
        "z > time and `a b (m/s)` < z + m[1, 2] or leaves(`not`, 1, 2) or leaves(z,0,0)"
    )
    assert signal_names(formula) == ("z", "a b (m/s)", "m[1,2]", "not")
    assert tube_names(formula) == ("not", "z")


@pytest.mark.parametrize(
    ("marked", "advice"),
    [
        ("@", "The formula is empty"),
        ("a @= 1", 'Write "=="'),
        ("a @=== 1", 'Write "=="'),
        ("a => @1", '"At least" is ">="'),
        ("a @<> 1", 'Write "!="'),
        ("@allways(a)", 'Did you mean "always"'),
        ("@eventualy[1, 2](a)", 'Did you mean "eventually"'),
        ("@sin(a) > 0", '"sin" is not a function. Pick from: abs, min, max, leaves'),
        ("@der(a + b) > 0", "one FMU variable"),
        ("always@[2, 1] a", "ends before it starts. Swap"),
        ("always@[1, 1) a", "is empty. For one instant, write [1, 1]"),
        ("always[1, @b] a", "must be a plain number"),
        ("always[1, 2]@", "ends too early"),
        ("0 < a @> 1", "cannot be chained"),
        ("a != b @!= c", "cannot be chained"),
        ("a > 0 @== true", "cannot be chained"),
        ("a > @0 ^ b > 0", '"^" is a power'),
        ("a@^2^3 > 1", "Write (a^b)^c or a^(b^c)"),
        ("always[@1, 5 min] a", "Give both ends a unit"),
        ("always[100ms, @200] a", "Give both ends a unit"),
        ("always[0, @1/2 min] a", "do not make a time"),
        ("always[0, @1 + 2 min] a", "do not make a time"),
        ("always[0, @1 s * 2 s] a", "do not make a time"),
        ("always[0, @1 / 0] a", "not a finite number"),
        ("always[0, @1e308 h] a", "too large"),
        ("alw_[0 @20] a", "has two ends"),
        ("a > @5 min", "in the signal's own unit"),
        ("leaves(a, 1, @2 s)", "in the signal's own unit"),
        ("a@[t - 1] > 0", "Only [t] can follow a signal"),
        ("@integral[0, 5](a) > 1", "integral takes no window"),
        ("a => @b + 1", '"At least" is ">="'),
        ("@|a| < 1", "abs(x)"),
        ("a@(t) < 1", "write x or x[t]"),
        ("always[0, 5@m] a", "Its units are"),
        ("@fails(a)", "no argument"),
        ("@rate() > 1", "one argument"),
        ("duration(@a + 1) > 1", "a condition is needed"),
        ("@duration(a)", "a condition is needed"),
        ("a > 5 @for 3 s", "duration(p) >= 3"),
        ("@never(a > 1)", "always(not p)"),
        ("@if a then b", "p implies q"),
        ("a @nor b", "not (p or q)"),
        ("@f(a) > 1", "not a function"),
        ("phi @:= a > 1", "without a name"),
        ("@(a > 1) + 1 > 0", "a number is needed"),
        ("b and @a + 1", "a condition is needed"),
        ("a > 1@,5", "Decimals take a point"),
        ("always(a > 1@,5)", "Decimals take a point"),
        ("a > 30 @km", "numbers take no unit"),
        ("flow @rate > 1", "backticks"),
        ("(a > 1@", "ends inside a bracket"),
        ("a > 1@)", "closes no bracket"),
        ("a > @and b", 'missing before "and"'),
        ("@`a > 1", "never closed"),
        ('@"a" > 1', "backticks"),
        ("a > @1e999", "too large"),
        ("@abs(a, b) > 1", "one argument"),
        ("@max(a) > 1", "two or more"),
        ("@leaves(a, 1)", "three arguments"),
        ("leaves(@a + 1, 1, 1)", "name of a signal"),
        ("leaves(a, @-1, 1)", "tau cannot be negative"),
        ("leaves(a, 1, @b)", "epsilon must be a plain number"),
    ],
)
def test_mistakes_are_pointed_at(marked, advice):
    text = marked.replace("@", "")
    with pytest.raises(InputError) as raised:
        parse(text)
    explanation, shown, caret = str(raised.value).split("\n")
    assert advice in explanation
    assert shown == "    " + text
    assert caret == "    " + " " * marked.index("@") + "^"


@pytest.mark.parametrize(
    "word",
    [
        *("for", "nor", "nand", "xnor", "if", "note", "band", "log2", "exp2", "sqr", "sinc"),
        *("integer", "fail", "fault", "ratio", "sum", "argmax", "implied", "unit", "f", "g"),
    ],
)
def test_a_word_with_a_meaning_of_its_own_is_not_taken_for_a_misspelling(word):
    for text in (f"a > 1 {word} b", f"{word}(a) > 1", f"{word} a > 1"):
        with pytest.raises(InputError) as raised:
            parse(text)
        assert "Did you mean" not in str(raised.value)


@pytest.mark.parametrize(
    "text",
    ["a xor " * 40 + "a", "rise(" * 40 + "a" + ")" * 40, "0 < duration(" * 30 + "a" + ") < 1" * 30],
    ids=["xor", "rise", "chain"],
)
def test_a_formula_that_doubles_at_every_level_is_refused(text):
    with pytest.raises(InputError, match="more than 20,000 parts"):
        parse(text)


def test_a_long_formula_is_shown_around_the_mistake():
    with pytest.raises(InputError) as raised:
        parse("a and\n" * 500 + "b = 1" + " or c" * 500)
    _, shown, caret = str(raised.value).split("\n")
    assert len(shown) < 140
    assert shown[caret.index("^")] == "="


def test_length_limit():
    assert signal_names(parse("a".ljust(FORMULA_CHARACTERS))) == ("a",)
    with pytest.raises(InputError, match="limit is 20,000"):
        parse("a".ljust(FORMULA_CHARACTERS + 1))


def holds_where_a_is_one(text):
    effect = Effect.bind(parse(text), requirement=False, time=np.arange(3.0))
    effect, values = pickle.loads(pickle.dumps(effect)), np.ones((1, 1, 3))
    assert effect.defined(values)[0]
    assert (effect.robustness(values)[0] > 0) == effect.holds(values)[0]
    return effect.holds(values)[0]


@pytest.mark.parametrize(
    "nest",
    [
        lambda n: "(" * n + "a" + ")" * n,
        lambda n: "not " * n + "a",
        lambda n: "always " * n + "a",
        lambda n: "a until " * n + "a",
        lambda n: "a since " * n + "a",
        lambda n: "prev(" * n + "a" + ")" * n,
        lambda n: "duration(" * (n // 2) + "a" + ") >= 0" * (n // 2),
        lambda n: "-" * (n - 1) + "a < 0",
        lambda n: "max(a," * (n - 1) + "a" + ")" * (n - 1) + ">0",
        lambda n: "(" * (n // 2) + "a" + " implies a)" * (n // 2),
    ],
)
def test_nesting_limit(nest):
    assert holds_where_a_is_one(nest(FORMULA_NESTING))
    for depth in (FORMULA_NESTING + 2, 1500):
        with pytest.raises(InputError, match="nested more than 100 deep"):
            parse(nest(depth))


@pytest.mark.parametrize(
    "text",
    [
        "a+" * 4000 + "a == 4001",
        "a*a/" * 2000 + "a > 0",
        "a and " * 3000 + "a",
        "a implies " * 1500 + "a",
        "min(" + "a," * 4000 + "a) > 0",
    ],
    ids=["sum", "product", "and", "implies", "min"],
)
def test_flat_chains_are_not_nesting(text):
    assert holds_where_a_is_one(text)


PIECES = [
    *"ab1()[],.+-*/<>=!`' \n",
    *(" and ", " or ", "not ", " implies ", "always", "eventually", " until ", "true", "time"),
    *("abs(", "min(", "der(", "leaves(", "inf", "1e308", "[0,1]", "(0,inf)", "a>1", "==", "0.5"),
    *("G", " U ", "X", "alw_", "[t]", ":", "->", "&&", "^", "ms", " xor ", "rate(", "fails()"),
]


@settings(derandomize=True, database=None, deadline=None, max_examples=1000)
@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_formula_or_our_error(text):
    try:
        outcome = parse(text).text
    except InputError as error:
        outcome = str(error)
    assert outcome == text or outcome.endswith("^")


def test_workers_need_no_parser():
    effect = Effect.bind(parse("always a > 0"), requirement=False, time=np.arange(3.0))
    script = (
        "import pickle, sys, numpy; effect = pickle.load(sys.stdin.buffer);"
        "print(effect.holds(numpy.ones((1, 1, 3))), {'lark', 'scipy', 'fmpy'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(effect), capture_output=True, check=True
    )
    assert done.stdout.decode().strip() == "[ True] set()"

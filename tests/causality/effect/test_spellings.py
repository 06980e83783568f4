"""Formulas as RTAMT, Breach and everyday use spell them, and names that look like operators."""

import random

import pytest

from causality.effect import parse, signal_names
from causality.effect.reading.durations import SECONDS
from causality.effect.reading.grammar import FUNCTIONS, MEANINGS, RESERVED


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("G[0,20](a < 1)", "always[0, 20] a < 1"),
        ("F[0:20] a", "eventually[0, 20] a"),
        ("always(a < 1); ", "always a < 1"),
        ("G F a", "always eventually a"),
        ("G(1, 2] a", "always(1, 2] a"),
        ("g[0,1] f [0.5,1] a", "always[0, 1] eventually[0.5, 1] a"),
        ("a U[1,2] b U c", "(a until[1, 2] b) until c"),
        ("H[0,1] a S[0:2] O b", "(historically[0, 1] a) since[0, 2] (once b)"),
        ("a S b U c and d", "(a since (b until c)) and d"),
        ("X a && Y(b > 1)", "(next a) and (prev b > 1)"),
        ("prev(a) and sX(b)", "(prev a) and (s_next b)"),
        (
            "alw_[0, 5](a[t] > 1 => ev_[0,1] (b[2][t] < 2))",
            "always[0,5](a>1 implies F[0,1] b[2]<2)",
        ),
        ("alw (a[t] > 0) until_[0, Inf] ev (`b c`[ t ])", "(G a > 0) until[0, inf] (F `b c`)"),
        ("!a && b || ~c -> d", "(((not a) and b) or (not c)) implies d"),
        ("!a > 1 & b | c", "((not (a > 1)) and b) or c"),
        ("a !== 1 or a ~= 2 or a ≥ 3", "a != 1 or a != 2 or a >= 3"),
        ("a -> b <-> c xor d", "((a implies b) iff c) xor d"),
        ("ALWAYS[0,1](NOT a AND b Or Abs(c) > 1)", "always[0, 1](not a and b or abs(c) > 1)"),
        ("Eventually a IMPLIES b Until c", "eventually a implies b until c"),
        ("0 < a <= 1", "0 < a and a <= 1"),
        ("not 3 > a >= b > 0", "not (3 > a and a >= b and b > 0)"),
        ("1 < a^2 < 4", "1 < pow(a, 2) and a**2 < 4"),
        ("-a^2 * 2^-b > 0", "(-(a^2)) * (2^(-b)) > 0"),
        ("a[t].^2 ./ b[t] > ln(c)", "a^2 / b > log(c)"),
        ("always[9ms, 5 min] a", "always[0.009, 300] a"),
        ("G[0:1.5h] F[1, 2s] a", "always[0, 5400] eventually[1, 2] a"),
        ("always[2 * 5 s, 1 min + 30 s - 500ms) a", "always[10, 89.5) a"),
        ("always[30, 2 min] F[500ms, 2] a", "always[30, 120] eventually[0.5, 2] a"),
        ("always[1 day / 2, inf) a", "always[43200, inf) a"),
        ("1 min < time <= 2 * 1 min", "60 < time and time <= 120"),
        ("duration(a > 1) >= 500 ms", "duration(a>1) >= 0.5"),
        ("leaves(a, 100ms, 1 / 4)", "leaves(a, 0.1, 0.25)"),
        ("G(G > 180 && U < F)", "always(`G` > 180 and `U` < `F`)"),
        ("G U > 3", "always `U` > 3"),
        ("G U F", "`G` until `F`"),
        ("G S U U U F X", "((always `S`) until `U`) until (eventually `X`)"),
        ("always(0, 1) U U[0,1] U[0,1]", "(always(0, 1) `U`) until[0, 1] `U[0,1]`"),
        ("G[0,1] G[0,1] - 1 > 0", "always[0, 1](`G[0,1]` - 1 > 0)"),
        ("rise(rise > rate(rate))", "rise(`rise` > rate(`rate`))"),
        ("alw_[0,1] G[t] U U[t]", "(always[0, 1] `G`) until `U`"),
    ],
)
def test_spellings(text, plain):
    assert parse(text) == parse(plain)


@pytest.mark.parametrize(
    ("text", "variables", "plain"),
    [
        ("a == True or FALSE", {"a"}, "a == true or false"),
        ("a == True", {"a", "True"}, "a == `True`"),
        ("Time > 1", set(), "time > 1"),
        ("Time > 1", {"Time"}, "`Time` > 1"),
        ("G[0,5] -1 < a", {"a", "G"}, "always[0, 5](-1 < a)"),
        ("G[0,5] -1 < a", {"a", "G[0,5]"}, "`G[0,5]` - 1 < a"),
        ("F AND -a < 1", {"a", "F"}, "`F` and -a < 1"),
    ],
)
def test_the_model_decides_where_the_place_of_a_word_cannot(text, variables, plain):
    assert parse(text, variables) == parse(plain)


@pytest.mark.parametrize(
    ("text", "other"),
    [
        ("a -> b -> c", "RTAMT"),
        ("a or b => c", "Breach"),
        ("a xor b or c", "RTAMT"),
        ("a => b", '">="'),
    ],
)
def test_what_others_read_differently_gives_a_warning(text, other):
    (warning,) = parse(text).warnings
    assert other in warning


@pytest.mark.parametrize("text", ["a -> (b -> c)", "(a or b) => c", "a implies b implies c"])
def test_a_plain_grouping_gives_no_warning(text):
    assert parse(text).warnings == ()


def gear_change(n):
    entered, kept = f"not gear == {n} and", f"always[0, 2.5] gear == {n}"
    soon = "eventually[0.001, 0.1]"
    return (
        f"always[0, 30]({entered} {soon} gear == {n} implies {soon} {kept})",
        f"G[0, 30] (((not (gear == {n})) and (F[0.001,0.1] (gear == {n})))"
        f" -> (F[0.001, 0.1] (G[0,2.5] (gear == {n}))))",
        f"alw_[0, 30] (((not (gear[t] == {n})) and ev_[0.001, 0.1] (gear[t] == {n}))"
        f" => ev_[0.001, 0.1] (alw_[0, 2.5] (gear[t] == {n})))",
    )


def slow_at_low_revs(seconds, limit):
    return (
        f"always[0, 30] rpm < 3000 implies always[0, {seconds}] speed < {limit}",
        f"(G[0, 30] (rpm < 3000)) -> (G[0,{seconds}] (speed < {limit}))",
        f"(alw_[0, 30] (rpm[t] < 3000)) => (alw_[0, {seconds}] (speed[t] < {limit}))",
    )


def distance(n):
    return (
        f"always[0, 50] y{n + 1} - y{n} > 7.5",
        f"always[0:50] (y{n + 1} - y{n} > 7.5)",
        f"alw_[0,50] (y{n + 1}[t]-y{n}[t] > 7.5)",
    )


def all_of(requirements):
    return tuple(" and ".join(f"({r})" for r in same) for same in zip(*requirements, strict=True))


AT6 = {"a": slow_at_low_revs(4, 35), "b": slow_at_low_revs(8, 50), "c": slow_at_low_revs(20, 65)}
ARCH_COMP = {
    "AT1": ("always[0, 20] speed < 120", "G[0, 20] (speed < 120)", "alw_[0,20](speed[t] < 120)"),
    "AT2": ("always[0, 10] rpm < 4750", "G[0, 10] (rpm < 4750)", "alw_[0,10](rpm[t] < 4750)"),
    **{f"AT5{n}": gear_change(n) for n in range(1, 5)},
    **{f"AT6{letter}": spellings for letter, spellings in AT6.items()},
    "AT6abc": all_of(AT6.values()),
    "CC1": ("always[0,100] y5 - y4 <= 40", "G[0,100](y5-y4 <= 40)", "alw_[0,100](y5[t]-y4[t]<=40)"),
    "CC2": (
        "always[0, 70] eventually[0, 30] y5 - y4 >= 15",
        "G[0,70] (F[0,30] (y5 - y4 >= 15))",
        "alw_[0,70] ev_[0,30] (y5[t]-y4[t] >= 15)",
    ),
    "CC3": (
        "always[0, 80](always[0, 20] y2 - y1 <= 20 or eventually[0, 20] y5 - y4 >= 40)",
        "G[0,80] ((G[0,20] (y2 - y1 <= 20)) or (F[0,20] (y5 - y4 >= 40)))",
        "alw_[0,80] ((alw_[0,20] (y2[t]-y1[t] <= 20)) or (ev_[0,20] (y5[t]-y4[t] >= 40)))",
    ),
    "CC4": (
        "always[0, 65] eventually[0, 30] always[0, 5] y5 - y4 >= 8",
        "G[0,65] F[0,30] G[0,5] (y5 - y4 >= 8)",
        "alw_[0,65] (ev_[0,30] (alw_[0,5] (y5[t]-y4[t] >= 8)))",
    ),
    "CC5": (
        "always[0,72] eventually[0,8](always[0,5] y2 - y1 >= 9 implies always[5,20] y5 - y4 >= 9)",
        "G[0,72] F[0,8] ((G[0,5] (y2 - y1 >= 9)) -> (G[5,20] (y5 - y4 >= 9)))",
        "alw_[0,72] ev_[0,8] ((alw_[0,5] (y2[t]-y1[t] >= 9)) => (alw_[5,20] (y5[t]-y4[t] >= 9)))",
    ),
    "CCx": all_of(map(distance, range(1, 5))),
}


@pytest.mark.parametrize(("plain", "rtamt", "breach"), ARCH_COMP.values(), ids=ARCH_COMP)
def test_the_requirements_of_arch_comp(plain, rtamt, breach):
    assert parse(rtamt) == parse(breach) == parse(plain)
    assert parse(rtamt).warnings == parse(breach).warnings == ()


WORDS = [word for word in (*MEANINGS, *FUNCTIONS, *SECONDS, "time", "t") if word[0].isalpha()]
NAMES = sorted(
    {
        spelling + ending
        for word in WORDS
        for spelling in (word, word.upper(), word.capitalize())
        for ending in ("", "", "_", "[0,1]", "_[1,2]")
        if spelling + ending.partition("[")[0] not in (*RESERVED, "time")
    }
)
FIRST_GRAMMAR = {
    "P": [
        *("Q", "Q", "P and P", "P or P", "P implies P", "P until W P"),
        *("not P", "always W P", "eventually W P", "( P )"),
    ],
    "Q": ["N", "true", "T < T", "T >= T", "T != T", "T == false", "leaves ( N , 1 , 2 )"],
    "T": ["N", "N", "N", "N", "2", "- T", "T - T", "T + T", "T * T", "( T )", "min ( T , T )"],
    "W": ["", "[0,1]", "(0,1)", "( 0 , inf ]"],
}
"""The language of release 0.1.0, in which every word but the reserved ones is a name."""


def derived(symbol, rng, depth):
    if symbol not in FIRST_GRAMMAR:
        return [symbol]
    rule = rng.choice(FIRST_GRAMMAR[symbol][: None if depth > 0 else 1])
    return [word for part in rule.split() for word in derived(part, rng, depth - 1)]


def test_every_formula_of_the_first_release_keeps_its_meaning():
    rng, letters = random.Random(0), [name for name in NAMES if name[0] in "GFU"]
    for _ in range(600):
        words = derived("P", rng, 5)
        names = [rng.choice(rng.choice([NAMES, letters])) for _ in words]
        bare, quoted = (
            " ".join(form.format(n) if w == "N" else w for w, n in zip(words, names, strict=True))
            for form in ("{}", "`{}`")
        )
        meant = parse(quoted)
        assert parse(bare) == parse(bare, signal_names(meant)) == meant, bare

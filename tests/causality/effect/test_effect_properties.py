"""Random formulas against a naive evaluator on exact times, and against RTAMT."""

import functools
import itertools
import math
import operator
import random
from fractions import Fraction

import numpy as np
import pytest

from bridge.errors import InputError
from causality.effect import Effect, parse
from causality.effect.effect import LARGEST_ROBUSTNESS

STEP = Fraction(1, 10)
CLIPPED = (-LARGEST_ROBUSTNESS, LARGEST_ROBUSTNESS)
COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
TERMS = {
    "a": lambda a, b: a,
    "b": lambda a, b: b,
    "1": lambda a, b: 1,
    "a - b - 1": lambda a, b: a - b - 1,
    "-a + b / 2 * a": lambda a, b: -a + b / 2 * a,
    "max(abs(a), b, 0.5) - min(a, b)": lambda a, b: max(abs(a), b, 0.5) - min(a, b),
}


def random_window(rng):
    if rng.random() < 0.2:
        return None
    start = rng.randrange(8) * STEP / 2
    end = math.inf if rng.random() < 0.15 else start + rng.randrange(1, 14) * STEP / 2
    return rng.choice("[("), start, end, rng.choice("])")


def random_atom(rng):
    kind = rng.choice(["compare"] * 5 + ["flag", "time", "leaves"])
    if kind == "compare":
        return kind, rng.choice(list(COMPARISONS)), rng.choice("ab"), rng.choice(list(TERMS))
    if kind == "time":
        return kind, rng.choice(list(COMPARISONS)), rng.randrange(9) * STEP
    return (kind,) if kind == "flag" else (kind, rng.randrange(6) * STEP / 2, rng.randrange(3))


def random_tree(rng, depth, atom=random_atom, window=random_window):
    if depth == 0:
        return atom(rng)
    kind = rng.choice(["not", "and", "or", "implies", "always", "eventually", "until"])
    count = 1 if kind in ("not", "always", "eventually") else 2
    operands = [random_tree(rng, rng.randrange(depth), atom, window) for _ in range(count)]
    return kind, window(rng) if kind in ("always", "eventually", "until") else None, *operands


def written(tree):
    match tree:
        case "compare", sign, left, right:
            return f"{left} {sign} {right}"
        case "time", sign, moment:
            return f"time {sign} {float(moment)}"
        case ("flag",):
            return "b"
        case "leaves", tau, epsilon:
            return f"leaves(a, {float(tau)}, {epsilon})"
    kind, window, *operands = tree
    if window:
        kind += f"{window[0]}{float(window[1])}, {float(window[2])}{window[3]}"
    *left, right = (f"({written(operand)})" for operand in operands)
    return " ".join([*left, kind, right])


def inside(window, moment):
    opening, start, end, closing = window
    after = moment >= start if opening == "[" else moment > start
    return after and (moment <= end if closing == "]" else moment < end)


def naive(tree, times, a, b, reference, *, requirement, robust):
    """The definitions of docs/effects.md, one row at a time. Truth is plus or minus infinity."""
    rows = range(len(times))

    def worth(truth, margin=None):
        return margin if robust and margin is not None else math.inf if truth else -math.inf

    @functools.cache
    def value(tree, k, nested):
        match tree:
            case "compare", sign, left, right:
                x, y = TERMS[left](a[k], b[k]), TERMS[right](a[k], b[k])
                apart = abs(x - y) or -math.inf
                margin = {"<": y - x, ">": x - y, "!": apart, "=": -apart}[sign[0]]
                return worth(COMPARISONS[sign](x, y), margin)
            case "time", sign, moment:
                return worth(COMPARISONS[sign](times[k], moment))
            case ("flag",):
                return worth(b[k] != 0)
            case "leaves", tau, epsilon:
                near = [j for j in rows if abs(times[j] - times[k]) <= tau]
                gap = max(
                    min(abs(a[k] - reference[j]) for j in near),
                    min(abs(reference[k] - a[j]) for j in near),
                )
                return worth(gap > epsilon, gap - epsilon)
            case "not", _, p:
                return -value(p, k, nested)
            case "and", _, p, q:
                return min(value(p, k, nested), value(q, k, nested))
            case "or", _, p, q:
                return max(value(p, k, nested), value(q, k, nested))
            case "implies", _, p, q:
                return max(-value(p, k, nested), value(q, k, nested))
        kind, window, *left, right = tree
        now, origin = (k, times[k]) if nested else (0, 0)
        chosen = [j for j in rows[now:] if not window or inside(window, times[j] - origin)]
        if kind == "always":
            return min((value(right, j, True) for j in chosen), default=math.inf)
        held = (
            [value(right, j, True)] + [value(p, i, True) for p in left for i in range(now, j)]
            for j in chosen
        )
        return max(map(min, held), default=-math.inf)

    return max((-1 if requirement else 1) * value(tree, k, False) for k in rows)


def cases(seed, count, rows):
    """Random effects that fit their grid, each with the naive evaluator for one of its runs."""
    rng = random.Random(seed)
    while count:
        tree, requirement = random_tree(rng, 4), rng.random() < 0.5
        start = rng.choice([-1, 0, 0, 2]) * STEP
        times = [start + k * STEP for k in range(rows)]
        reference = np.array([rng.randrange(-2, 3) for _ in times], float)
        try:
            effect = Effect.bind(
                parse(written(tree)),
                requirement=requirement,
                time=float(start) + np.arange(rows) * float(STEP),
                references={"a": reference},
            )
        except InputError as error:
            if "The window" in str(error):
                continue
            raise
        count -= 1
        oracle = functools.partial(naive, tree, times, reference=reference, requirement=requirement)
        yield effect, oracle


def columns(effect, runs):
    return runs[:, ["ab".index(name) for name in effect.names]]


@pytest.mark.parametrize("rows", [1, 2, 7, 19])
def test_truth_and_robustness_match_the_definitions(rows):
    rng = np.random.default_rng(rows)
    for effect, oracle in cases(rows, 200, rows):
        runs = rng.integers(-2, 3, (3, 2, rows)).astype(float)
        values = np.asfortranarray(columns(effect, runs))
        values.flags.writeable = False
        truth = [oracle(*run, robust=False) > 0 for run in runs]
        margins = np.clip([oracle(*run, robust=True) for run in runs], *CLIPPED)
        assert effect.holds(values).tolist() == truth, effect
        assert effect.robustness(values).tolist() == margins.tolist(), effect
        assert effect.margins(values).max(axis=1).tolist() == margins.tolist(), effect
        assert effect.holds_by(values, effect.horizon).tolist() == truth, effect
        assert effect.holds(values[:, :, : effect.horizon + 1]).tolist() == truth, effect
        assert effect.defined(values).all()


def test_holds_by_is_sound_monotone_and_blind_to_later_rows():
    rows, rng, early = 9, np.random.default_rng(0), 0
    for effect, _ in cases(0, 200, rows):
        run = columns(effect, rng.integers(-2, 3, (1, 2, rows)).astype(float))
        guaranteed = []
        for row in range(rows):
            futures = rng.integers(-3, 4, (40, *run.shape[1:])).astype(float)
            futures[:20], futures[-1] = futures[:20, :, :1], np.nan
            futures[:, :, : row + 1] = run[:, :, : row + 1]
            (verdict,) = set(effect.holds_by(futures, row).tolist())
            assert effect.holds_by(run[:, :, : row + 1], row)[0] == verdict
            assert not verdict or effect.holds(futures[:-1]).all(), effect
            guaranteed.append(verdict)
        assert guaranteed == sorted(guaranteed)
        assert effect.decided_at(run[0]) == min(guaranteed.count(False), rows - 1)
        early += guaranteed[rows // 2]
    assert early > 50


@pytest.mark.parametrize("reach", [3, 256, 257, 400, 2000])
def test_tubes_of_any_width_match_brute_force(reach):
    rng, rows = np.random.default_rng(reach), 900
    reference, *runs = np.round(rng.normal(size=(3, rows)) * 30 + np.arange(rows), 1)
    near = np.abs(np.subtract.outer(range(rows), range(rows))) <= reach
    apart = [np.where(near, np.abs(np.subtract.outer(run, reference)), np.inf) for run in runs]
    gaps = np.array([np.maximum(each.min(axis=0), each.min(axis=1)) for each in apart])
    for start, length in itertools.product([0, 1, 255, 256, 511, 700, 899], [0, 5, 150]):
        formula = parse(f"always[{start}, {start + length}] leaves(a, {reach}, 1)")
        effect = Effect.bind(
            formula, requirement=False, time=np.arange(900.0), references={"a": reference}
        )
        expected = gaps[:, start : start + length + 1].min(axis=1) - 1
        assert effect.robustness(np.array(runs)[:, None]).tolist() == expected.tolist()


def test_robustness_matches_rtamt():
    rtamt = pytest.importorskip("rtamt")
    rng, rows = random.Random(0), 40

    def atom(rng):
        return "compare", rng.choice(["<", "<=", ">", ">="]), "a", rng.choice(["b", "1"])

    def window(rng):
        start = rng.randrange(4)
        return rng.choice([None, *[("[", start, start + rng.randrange(9), "]")] * 3])

    for _ in range(60):
        text = written(("eventually", window(rng), random_tree(rng, 3, atom, window)))
        run = np.array([[rng.gauss(0, 2) for _ in range(rows)] for _ in "ab"])
        oracle = rtamt.StlDiscreteTimeOfflineSpecification()
        oracle.declare_var("a", "float")
        oracle.declare_var("b", "float")
        oracle.spec = text.replace(".0", "")
        oracle.parse()
        trace = {"time": list(range(rows)), "a": run[0].tolist(), "b": run[1].tolist()}
        expected = np.clip(oracle.evaluate(trace)[0][1], *CLIPPED)
        effect = Effect.bind(parse(text), requirement=False, time=np.arange(float(rows)))
        assert effect.robustness(columns(effect, run[None]))[0] == expected, text

"""Random formulas as nested tuples, and docs/reference/formulas.md taken one row at a time."""

import functools
import math
import operator
import random
from fractions import Fraction

import numpy as np

from bridge.errors import InputError
from causality.effect import Effect, parse

STEP = Fraction(1, 10)
COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
TERMS = {
    "a": lambda a, b, k: a[k],
    "b": lambda a, b, k: b[k],
    "1": lambda a, b, k: 1,
    "a - b - 1": lambda a, b, k: a[k] - b[k] - 1,
    "-a + b / 2 * a": lambda a, b, k: -a[k] + b[k] / 2 * a[k],
    "max(abs(a), b, 0.5) - min(a, b)": (
        lambda a, b, k: max(abs(a[k]), b[k], 0.5) - min(a[k], b[k])
    ),
    "2 * abs(abs(b) - 1) - abs(a) / 4": lambda a, b, k: 2 * abs(abs(b[k]) - 1) - abs(a[k]) / 4,
    "-b^2 + sqrt(a * a)": lambda a, b, k: abs(a[k]) - b[k] * b[k],
    "prev(a)": lambda a, b, k: a[max(k - 1, 0)],
    "next(next(b))": lambda a, b, k: b[min(k + 2, len(b) - 1)],
    # The offsets keep these two off the thresholds, where rounding would decide.
    "rate(a) / 10 + 0.01": lambda a, b, k: a[max(k, 1)] - a[max(k, 1) - 1] + 0.01,
    "integral(b) * 10 + 0.01": lambda a, b, k: sum(b[j] + b[j + 1] for j in range(k)) / 2 + 0.01,
}
PREFIXES = ("not", "prev", "next", "s_prev", "s_next", "rise", "fall")
QUANTIFIERS = ("always", "eventually", "historically", "once")
INFIXES = ("and", "or", "implies", "iff", "xor", "until", "since")


def random_window(rng):
    if rng.random() < 0.2:
        return None
    start = rng.randrange(8) * STEP / 2
    end = math.inf if rng.random() < 0.15 else start + rng.randrange(1, 14) * STEP / 2
    return rng.choice("[("), start, end, rng.choice("])")


def random_atom(rng):
    kind = rng.choice(["compare"] * 7 + ["flag", "time", "leaves", "duration", "fails"])
    sign = rng.choice(list(COMPARISONS))
    match kind:
        case "compare":
            return kind, sign, rng.choice("ab"), rng.choice(list(TERMS))
        case "time":
            return kind, sign, rng.randrange(9) * STEP
        case "duration":
            return kind, sign, rng.randrange(4) * STEP, random_tree(rng, rng.randrange(2))
        case "leaves":
            return kind, rng.randrange(6) * STEP / 2, rng.randrange(3)
    return (kind,)


def random_tree(rng, depth, atom=random_atom, window=random_window, infixes=INFIXES):
    if depth == 0:
        return atom(rng)
    kind = rng.choice([*PREFIXES, "not", *QUANTIFIERS * 2, *infixes * 2])
    count = 2 if kind in infixes else 1
    operands = [random_tree(rng, rng.randrange(depth), atom, window, infixes) for _ in range(count)]
    return kind, window(rng) if kind in (*QUANTIFIERS, "until", "since") else None, *operands


def written(tree):
    match tree:
        case "compare", sign, left, right:
            return f"{left} {sign} {right}"
        case "time", sign, moment:
            return f"time {sign} {float(moment)}"
        case "duration", sign, length, p:
            return f"duration({written(p)}) {sign} {float(length)}"
        case ("flag",):
            return "b"
        case ("fails",):
            return "fails()"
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


def naive(tree, times, a, b, reference, *, requirement, robust, failed_at=None):
    """The effect on a run of len(a) rows. Truth is plus or minus infinity."""
    rows = range(len(a))

    def compared(sign, x, y, robust):
        apart = abs(x - y) or -math.inf
        margin = {"<": y - x, ">": x - y, "!": apart, "=": -apart}[sign[0]]
        return float(margin) if robust else math.inf if COMPARISONS[sign](x, y) else -math.inf

    @functools.cache
    def value(tree, k, nested=True, robust=robust):
        def of(operand, row=k, nested=nested):
            return value(operand, row, nested, robust)

        match tree:
            case "compare", sign, left, right:
                return compared(sign, TERMS[left](a, b, k), TERMS[right](a, b, k), robust)
            case "time", sign, moment:
                return compared(sign, times[k], moment, False)
            case "duration", sign, length, p:
                since = [
                    j for j in rows if all(value(p, i, True, False) > 0 for i in rows[j : k + 1])
                ]
                held = times[k] - times[min(*since, k, k)]
                reads_run = any(word in written(p) for word in ("a ", "b", "(a", "fails"))
                return compared(sign, held, length, robust and reads_run)
            case ("flag",):
                return compared("!=", b[k], 0, False)
            case ("fails",):
                failed = failed_at is not None and (k >= failed_at or not nested)
                return math.inf if failed else -math.inf
            case "leaves", tau, epsilon:
                near = [j for j in rows if abs(times[j] - times[k]) <= tau]
                gap = max(
                    min(abs(a[k] - reference[j]) for j in near),
                    min(abs(reference[k] - a[j]) for j in near),
                )
                return compared(">", gap, epsilon, robust)
            case "not", _, p:
                return -of(p)
            case "and", _, p, q:
                return min(of(p), of(q))
            case "or", _, p, q:
                return max(of(p), of(q))
            case "implies", _, p, q:
                return max(-of(p), of(q))
            case "iff", _, p, q:
                return min(max(-of(p), of(q)), max(of(p), -of(q)))
            case "xor", _, p, q:
                return max(min(of(p), -of(q)), min(-of(p), of(q)))
            case "rise", _, p:
                return min(of(p, k, True), -of(p, k - 1, True) if k else math.inf)
            case "fall", _, p:
                return min(-of(p, k, True), of(p, k - 1, True) if k else math.inf)
            case "prev" | "next" | "s_prev" | "s_next" as kind, _, p:
                j = k + 1 if "next" in kind else k - 1
                return of(p, j, True) if j in rows else -math.inf if "s_" in kind else math.inf
        kind, window, *left, right = tree
        if kind in ("historically", "once", "since"):
            order, apart = rows[k::-1], [times[k] - moment for moment in times]
        elif nested:
            order, apart = rows[k:], [moment - times[k] for moment in times]
        else:
            order, apart = rows, times
        chosen = [n for n, j in enumerate(order) if not window or inside(window, apart[j])]
        if kind in ("always", "historically"):
            return min((of(right, order[n], True) for n in chosen), default=math.inf)
        held = (
            [of(right, order[n], True)] + [of(p, j, True) for p in left for j in order[:n]]
            for n in chosen
        )
        return max(map(min, held), default=-math.inf)

    return max((-1 if requirement else 1) * value(tree, k, False) for k in rows)


def cases(seed, count, rows):
    """Random effects that fit their grid, each with the naive evaluator for one of its runs."""
    rng = random.Random(seed)
    while count:
        tree, requirement = random_tree(rng, 4), rng.random() < 0.5
        if rows == 1 and "rate" in written(tree):
            continue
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

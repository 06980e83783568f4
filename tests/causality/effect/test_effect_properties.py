"""Random formulas against a naive evaluator on exact times, and against RTAMT."""

import contextlib
import itertools
import random

import numpy as np
import pytest

from bridge.errors import InputError
from causality.effect import Effect, parse
from causality.effect.effect import LARGEST_ROBUSTNESS
from tests.causality.effect.naive import INFIXES, cases, columns, random_tree, written

CLIPPED = (-LARGEST_ROBUSTNESS, LARGEST_ROBUSTNESS)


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
        assert effect.robustness(values) == pytest.approx(margins), effect
        assert effect.margins(values).max(axis=1) == pytest.approx(margins), effect
        assert effect.row_margins(values).max(axis=1) == pytest.approx(margins), effect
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


RTAMT_TERMS = ["b", "1", "sqrt(abs(b))", "exp(b / 4)", "pow(b, 2)"]
RTAMT_SPELLINGS = {
    "always": "G", "eventually": "F", "until": "U", "historically": "H", "once": "O", "since": "S",
    "implies": "->", "iff": "<->", "not": "!", "and": "&", ", ": ":",
}  # fmt: skip


def by_rtamt(text, run):
    """RTAMT's robustness at each row."""
    oracle = pytest.importorskip("rtamt").StlDiscreteTimeOfflineSpecification()
    oracle.declare_var("a", "float")
    oracle.declare_var("b", "float")
    oracle.spec = text
    oracle.parse()
    trace = {"time": list(range(run.shape[1])), "a": run[0].tolist(), "b": run[1].tolist()}
    return [robustness for _, robustness in oracle.evaluate(trace)]


def at_row(text, row, rows):
    formula = parse(f"always[{row}, {row}]({text})")
    return Effect.bind(formula, requirement=False, time=np.arange(float(rows)))


def test_robustness_matches_rtamt():
    rng, rows, compared = random.Random(0), 30, 0
    infixes = tuple(name for name in INFIXES if name not in ("iff", "xor"))

    def atom(rng):
        return "compare", rng.choice(["<", "<=", ">", ">="]), "a", rng.choice(RTAMT_TERMS)

    def window(rng):
        start = rng.randrange(4)
        return rng.choice([None, *[("[", start, start + rng.randrange(9), "]")] * 3])

    for _ in range(120):
        text = written(random_tree(rng, 3, atom, window, infixes)).replace(".0", "")
        for ours, theirs in rng.sample(sorted(RTAMT_SPELLINGS.items()), 5):
            text = text.replace(ours, theirs).replace("pow(b:", "pow(b, ")
        run = np.array([[rng.gauss(0, 2) for _ in range(rows)] for _ in "ab"])
        expected = np.clip(by_rtamt(text, run), *CLIPPED)
        for row in (0, 1, rng.randrange(rows), rows - 1):
            with contextlib.suppress(InputError):  # a window that lies outside the run
                effect = at_row(text, row, rows)
                robustness = effect.robustness(columns(effect, run[None]))[0]
                assert robustness == pytest.approx(expected[row]), (text, row)
                compared += 1
    assert compared > 350


@pytest.mark.parametrize("operator", ["iff", "<->", "xor"])
def test_iff_and_xor_match_rtamt_on_truth_values(operator):
    """RTAMT gives the distance between two robustness values. That tells whether their signs
    differ only where both have one size, as here."""
    text, run = f"(a > 0) {operator} (b > 0)", np.array([[1.0, 1, -1, -1], [1, -1, 1, -1]])
    for row, robustness in enumerate(by_rtamt(text, run)):
        holds = robustness > 0 if operator == "xor" else robustness == 0
        assert at_row(text, row, 4).holds(run[None])[0] == holds

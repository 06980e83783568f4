"""The search against a brute-force reading of the definition, on random discrete models."""

import itertools
import random

import pytest

from bridge.open_model import Model
from causality import Analysis, Search, Suspect
from causality.operations.explain import explain_on
from fmus.build import build_fmu
from tests.faults import TEST_MODELS

NETWORK = TEST_MODELS / "network.c"


def run(parameters, steps, forced):
    """network.c once more: the final memory, and each variable in each step."""
    memory, history = 0, {}
    for step in range(steps):
        known = [memory, *(forced.get((name, step), parameters[name]) for name in "ab")]
        for number, name in enumerate(["p", "q", "r", "memory"]):
            mixed = parameters["seed"] * 4 + number
            for i, value in enumerate(known):
                parent = i == 0 or parameters["wires"] >> (5 * number + i - 1) & 1
                mixed = (mixed + (value + 1 if parent else 0)) * 2654435761 % 2**32
                mixed ^= mixed >> 15
            known.append(forced.get((name, step), mixed % parameters["values"]))
        history |= {(name, step): value for name, value in zip("abpqr", known[1:], strict=False)}
        memory = known[-1]
    return memory, history


def subsets(items):
    return (s for n in range(len(items) + 1) for s in itertools.combinations(items, n))


def names(slices):
    return {name for name, _ in slices}


def brute_force(parameters, steps, suspects, exhaustive):
    """Each cause, with the fewest variables that a contingency for it can have."""
    outcome, actual = run(parameters, steps, {})
    slices = list(itertools.product(suspects, range(steps)))
    found = {}
    for cause in list(subsets(slices))[1:]:
        if any(smaller < set(cause) for smaller in found):  # AC3
            continue
        others = [[v for v in range(parameters["values"]) if v != actual[part]] for part in cause]
        contingencies = [
            len(names(held))
            for held in subsets([part for part in slices if part not in cause])
            for values in itertools.product(*others)
            for forced in [{p: actual[p] for p in held} | dict(zip(cause, values, strict=True))]
            if run(parameters, steps, forced)[0] != outcome  # AC2
        ]
        if contingencies:
            found[frozenset(cause)] = min(contingencies)
    return {
        cause: held
        for cause, held in found.items()
        if len(names(cause)) <= 3
        and (exhaustive or not any(names(other) < names(cause) for other in found))
    }


def steps_of(parts):
    return frozenset((p.variable, t) for p in parts for t in range(int(p.start), int(p.end)))


@pytest.fixture(scope="module")
def model():
    with Model(build_fmu(NETWORK), workers=1) as opened:
        yield opened


@pytest.mark.parametrize("seed", range(45))
def test_causes_are_those_of_the_definition(model, seed):
    rng = random.Random(seed)
    steps, count, values = [(1, 5, 2), (1, 5, 3), (2, 4, 2), (2, 3, 3), (3, 2, 2)][seed % 5]
    suspects = rng.sample("abpqr", count)
    parameters = {"seed": seed, "wires": rng.getrandbits(20) | rng.getrandbits(20)}
    parameters |= {"values": values, "a": rng.randrange(values), "b": rng.randrange(values)}
    exhaustive = rng.random() < 0.5
    analysis = Analysis(
        fmu=build_fmu(NETWORK),
        effect=f"eventually[{steps}, {steps}](memory == {run(parameters, steps, {})[0]})",
        stop_time=steps,
        parameters=parameters,
        suspects={name: Suspect(0, values - 1) for name in suspects},
        search=Search(granularity=[steps], exhaustive=exhaustive),
    )
    result = explain_on(model, analysis)
    found = {steps_of(c.slices): len(names(steps_of(c.contingency))) for c in result.causes}
    assert found == brute_force(parameters, steps, suspects, exhaustive)
    every = brute_force(parameters, steps, suspects, exhaustive=True)
    assert result.search.exact == (found == every) == (not result.search.skipped)

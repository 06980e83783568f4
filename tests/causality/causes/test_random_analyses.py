"""Whatever the suspects, the effect and the settings, every cause that is reported verifies."""

import itertools
import random

import pytest

from bridge.open_model import Model
from causality import Analysis, Search, Verdict, verify
from causality.operations.explain import explain_on
from tests.support import small_model

DECLARATIONS = """
INPUT(Real, u, "", .start = 0.25, .min = -1, .max = 1)
INPUT(Integer, n, "", .start = 1, .min = -2, .max = 3)
INPUT(Boolean, on, "")
TUNABLE(Real, gain, "", .start = 1, .min = 0, .max = 3)
PARAMETER(Real, scale, "", .start = 1, .min = 0)
PARAMETER(Enumeration, mode, "", .items = "low middle high")
PORT(Real, force, "", .min = -4, .max = 4)
PORT(Boolean, alarm, "")
OUTPUT(Real, x, "")
OUTPUT(Real, y, "")
LOCAL(Real, v, "")
"""
EQUATIONS = """
ASSIGN(m, alarm, m->x > 0.6 || m->on);
ASSIGN(m, force, m->gain * m->u + 0.2 * m->n - (m->alarm ? 0.5 * m->mode : 0) + sin(m->time));
m->v += h * (m->force - m->x - 0.3 * m->v);
m->x += h * m->v;
m->y = m->scale * m->x;
"""
EFFECTS = [
    "x > 0.9",
    "y > 0.9 * scale",
    "eventually[4, 6](x > 0.3 and not alarm) or always[7, 10](x < 2)",
    "alarm",
    "always(x < 1 or n == 1)",
    "x < 0.5 until alarm",
    "eventually[10, 10](abs(y) / scale > 0.01)",
    "eventually(alarm and always[0, 1](force < 2))",
    "1 / (x - 0.7) > 2",
]


def random_suspect(name, rng):
    if name == "scale":
        return {"relative": 0.5}
    if name not in ("u", "gain", "force"):
        return rng.choice([{}, {"constant": True}])
    return rng.choice(
        [{}, {"max_rate": rng.choice([0, 0.3])}, {"constant": True}, {"margin": 0.4}, {"min": 1}]
    )


def slices(cause, step):
    return {
        (part.variable, row)
        for part in cause.slices
        for row in range(round(part.start / step), round(part.end / step))
    }


@pytest.fixture(scope="module")
def model():
    with Model(small_model(DECLARATIONS, EQUATIONS), workers=1) as opened:
        yield opened


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(18))
def test_causes_verify_and_none_contains_another(model, seed):
    rng = random.Random(seed)
    names = rng.sample(
        ["u", "n", "on", "gain", "scale", "mode", "force", "alarm"], rng.randint(1, 4)
    )
    analysis = Analysis(
        fmu=model.files[""],
        effect=EFFECTS[seed % len(EFFECTS)],
        step_size=rng.choice([0.1, 0.25, 0.5]),
        parameters={"scale": rng.choice([1e-200, 1e-9, 1, 1e12, 1e200])},
        suspects={name: random_suspect(name, rng) for name in names},
        search=Search(
            seed=seed,
            granularity=rng.choice([[1], [3], [2, 4, 10], [3, 7], [25]]),
            exhaustive=rng.random() < 0.3,
            particles=rng.choice([2, 6]),
            rounds=rng.choice([1, 8]),
            max_causes=3,
        ),
    )
    result = explain_on(model, analysis)
    assert result.verdict is not Verdict.NOT_REPRODUCED
    assert verify(result).problems == ()
    found = [slices(cause, analysis.step_size) for cause in result.causes]
    assert not any(first <= second for first, second in itertools.permutations(found, 2))

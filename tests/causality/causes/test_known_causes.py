"""The answers that the paper and the literature give."""

import itertools

import attrs
import numpy as np
import pytest

from causality import Analysis, Search, Suspect, Verdict, explain, verify
from causality.analysis.problem import open_model
from causality.operations.explain import explain_on
from scripts.benchmarks.real import real_fmu
from tests.support import VEHICLE_CAUSES, causes, example, sets

LIDAR_CAUSES = sets([("lidarRange", 4, 5)], [("lidarRange", 5, 6)])


@pytest.fixture(scope="module", params=[2, 3], ids=["fmi2", "fmi3"])
def vehicle(request, tmp_path_factory):
    analysis = example("vehicle", tmp_path_factory.mktemp("vehicle"), fmi=request.param)
    with open_model(analysis, workers=1) as model:

        def run(seed=0, exhaustive=False, brakes=0.5):
            suspects = {**analysis.suspects, "brakes": Suspect(0.2, brakes)}
            search = Search(seed=seed, exhaustive=exhaustive)
            return explain_on(model, attrs.evolve(analysis, suspects=suspects, search=search))

        yield run


@pytest.mark.parametrize("seed", range(3))
def test_vehicle(vehicle, seed):
    assert causes(vehicle(seed)) == VEHICLE_CAUSES

    lost_by_pruning = sets([("lidarRange", 6, 7), ("brakes", 0, 10)])
    assert causes(vehicle(seed, exhaustive=True)) == VEHICLE_CAUSES | lost_by_pruning

    result = vehicle(seed, brakes=0.8)
    assert causes(result) == LIDAR_CAUSES | sets([("brakes", 0, 10)])
    (brakes,) = (cause for cause in result.causes if cause.variables == ("brakes",))
    assert 0.51 < brakes.slices[0].alternative[0] < 0.53


def test_vehicle_gets_the_smallest_changes_in_order(vehicle):
    result = vehicle()
    first, second, pair = result.causes
    assert [cause.responsibility for cause in result.causes] == [1, 1, 0.5]
    assert first.change < second.change
    assert not any(cause.direct or cause.contingency for cause in result.causes)
    # The last step of [4, 5) starts 30.1 m before the pedestrian.
    assert max(first.slices[0].alternative) == pytest.approx(30.1, abs=0.15)
    # Braking for the last t seconds of the run loses 0.98 t² metres, and must lose 20.
    assert max(second.slices[0].alternative) == pytest.approx(
        10 * (20 / 0.98) ** 0.5 - 20, abs=0.15
    )
    # With 5 % of charge it sees 20 m, for which the brakes need 100 / (2 * 9.8 * 20).
    battery, brakes = pair.slices
    assert max(battery.alternative) == pytest.approx(5, abs=0.05)
    assert brakes.alternative == pytest.approx([0.2551], abs=0.003)
    assert (len(battery.time), len(brakes.time)) == (100, 1)
    assert result.failure_time == pytest.approx(8.12, abs=0.011)


DISCRETE = {
    "two-cars": {"AT": "BH", "AH": ""},
    "rock-throwing": {"ST": "BH", "SH": "BH"},
    "fire-both": {"L": "", "MD": ""},
    "fire-either": {"L MD": ""},
    "prisoner": {"C": ""},
    "bogus-prevention": {"A B": ""},
    "railroad": {"RB": "", "F LB": ""},
    "early-preemption": {"T": "S"},
    "vote": {f"V{a} V{b}": "" for a, b in itertools.combinations(range(1, 5), 2)},
}


@pytest.mark.parametrize("name", DISCRETE)
def test_discrete_example(name, tmp_path):
    result = explain(example(name, tmp_path, fmi=2 + len(name) % 2), workers=1)
    found = {
        " ".join(cause.variables): " ".join(part.variable for part in cause.contingency)
        for cause in result.causes
    }
    assert found == DISCRETE[name]
    assert result.search.exact
    for cause in result.causes:
        assert cause.responsibility == 1 / (len(cause.slices) + len(cause.contingency))


def test_mass_damper_from_openmodelica():
    trace = np.array(
        [(0, 0), (2, 0), (2, 400), (2.2, 400), (2.2, 0), (3, 0)], [("time", float), ("f", float)]
    )
    analysis = Analysis(
        fmu=real_fmu("Mass_Damper"),
        trace=trace,
        effect="eventually[1.5, 3](y > -0.44)",
        stop_time=3,
        step_size=1e-4,
        suspects={
            "f": Suspect(0, 400),
            "damper.d": Suspect(10, 100),
            "spring.c": Suspect(1e4, 2e4),
            "damper.s_nominal": Suspect(1e-4, 1e-3),
        },
    )
    result = explain(analysis)
    assert result.verdict is Verdict.CAUSES_FOUND
    assert causes(result) >= sets([("damper.d", 0, 3)], [("spring.c", 0, 3)], [("f", 1.8, 2.1)])
    assert not any("damper.s_nominal" in cause.variables for cause in result.causes)
    assert result.search.without_influence == ("damper.s_nominal",)
    assert verify(result)

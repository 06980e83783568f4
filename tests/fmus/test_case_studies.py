"""Each case study shows its effect, and loses it with its mutation or its congestion."""

import tomllib

import numpy as np
import pytest

from bridge.open_model import Model
from bridge.scenario.context import build_context
from bridge.scenario.grid import Grid
from bridge.simulator import Simulator
from bridge.traces import read_trace
from causality.effect import Effect, parse, signal_names
from fmus import write_example


def dotted(table):
    flat = {}
    for key, value in table.items():
        inner = value if isinstance(value, dict) else {None: value}
        flat |= {f"{key}.{name}" if name else key: each for name, each in inner.items()}
    return flat


def simulate(name, folder, changes={}, signals=(), fmi=2):  # noqa: B006
    """Whether the example's effect holds with `changes` to its parameters, and its signals."""
    analysis = tomllib.loads(write_example(name, folder, fmi=fmi).read_text())
    members = {member: folder / file for member, file in analysis.get("fmus", {}).items()}
    grid = Grid.spanning(0, analysis["stop_time"], analysis["step_size"])
    formula = parse(analysis["effect"])
    effect = Effect.bind(formula, requirement=False, time=grid.time)
    names = [*signal_names(formula), *signals]
    source = members or folder / analysis["fmu"]
    with Model(source, analysis.get("connections"), workers=1) as model:
        recorded = read_trace(folder / analysis["trace"]).columns
        parameters = dotted(analysis["parameters"]) | changes
        context = build_context(model.system, grid, recorded, parameters)
        with Simulator(model, grid, context, [], names) as simulator:
            run = dict(zip(simulator.names, simulator.actual, strict=True))
    return effect.holds(np.array([[run[name] for name in effect.names]]))[0], run


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("suspension", {}, False),
        ("suspension-otu", {"otu": 5}, False),
        ("suspension-disturbance", {}, True),
        ("suspension-disturbance", {"deafWhileLowering": False}, False),
        ("platoon-range", {}, True),
        ("platoon-range", {"leader.remedy": True}, False),
        ("platoon-range", {"channel.capacity": 1e9}, False),
        ("platoon-collision", {}, True),
        ("platoon-collision", {"leader.remedy": True}, False),
        ("platoon-collision", {"channel.capacity": 1e9}, False),
    ],
)
def test_the_effect(name, changes, expected, tmp_path):
    assert simulate(name, tmp_path, changes)[0] == expected


def test_the_first_mutant_passes_through_the_point_that_the_paper_reports(tmp_path):
    holds, run = simulate("suspension-otu", tmp_path)
    assert holds
    assert [run["sp"][501], run["f"][501]] == pytest.approx([3.71, 9.27], abs=0.02)


def test_followers_settle_at_the_driver_models_equilibrium_gap(tmp_path):
    calm = {"leader.acceleration": 0, "leader.speed": 15, "channel.capacity": 1e9}
    _, run = simulate("platoon-range", tmp_path, calm, ["cam.sent[1]"], fmi=3)
    perceived = (2 + 15 * 1.5) / np.sqrt(1 - (15 / 22.2) ** 4)
    travelled_in_transit = 15 * 2 * 0.025
    gap = run["f3.position"][-1] - run["f4.position"][-1]
    assert gap == pytest.approx(perceived + travelled_in_transit, abs=0.05)
    # 2 m take 0.133 s at this speed, which is rounded up to six steps.
    assert set(np.diff(np.flatnonzero(run["cam.sent[1]"]))) == {6}

"""The wrapper serves every kind of variable, and rejects what the standard forbids."""

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

from fmus.build import build_fmu
from tests.faults import TEST_MODELS
from tests.fmus.driver import driven

pytestmark = pytest.mark.parametrize("fmi", [2, 3])

ERROR = 3


def kinds(fmi):
    return build_fmu(TEST_MODELS / "kinds.c", fmi=fmi)


def ball(fmi):
    return build_fmu(TEST_MODELS / "ball.c", fmi=fmi, co_simulation=False)


@pytest.fixture
def model(fmi):
    with driven(kinds(fmi)) as model:
        yield model


def assert_rejected(capfd, message, call, *arguments):
    with pytest.raises(FMICallException) as raised:
        call(*arguments)
    assert raised.value.status == ERROR
    assert message in "".join(capfd.readouterr())  # the FMI 2 logger is one per process


def test_descriptions_are_valid(fmi):
    assert validate_fmu(str(kinds(fmi))) == validate_fmu(str(ball(fmi))) == []


def test_every_kind_of_variable_reaches_its_output(model, fmi):
    model.set({"gain": 3, "body.mass": 4, "copies": 2, "negate": True, "label": "seven!!"})
    model.initialise({"x": 1, "steps": 40})
    model.set({"u": 2, "held": 0.25, "offset": 0.5, "count": 5, "bonus": 1, "gear": 3})
    model.set({"v": [1, 0, -2]} if fmi == 3 else {"v[1]": 1, "v[3]": -2})
    model.step(0, 0.5)
    expected = {"y": 6.75, "dot": -5, "total": 311, "lit": True, "letters": 7, "steps": 41}
    expected |= {"w": [1, 0, -6]} if fmi == 3 else {"w[3]": -6}
    expected |= {"x_alias": 1.25, "hidden_alias": 6, "u_alias": 2, "gain_alias": 3, "time": 0.5}
    assert {name: model.get(name) for name in expected} == expected


def test_a_port_replaces_its_signal_only_while_activated(model):
    def inputs(k):
        return {"inner_u": 7, "inner_activate": k == 1, "mode_u": 2, "mode_activate": k == 2}

    signals = model.run(["y", "total"], 4, 0.1, inputs=inputs)
    assert signals["y"].tolist() == [2, 2, 7, 2, 2]
    assert signals["total"].tolist() == [102, 102, 102, 202, 102]


def test_a_get_during_initialisation_sees_what_was_set(model):
    model.enter()
    model.set({"u": 4})
    assert model.get("y") == 8


@pytest.mark.parametrize("name", ["y", "hidden", "gain", "x", "steps", "time"])
def test_only_inputs_and_tunable_parameters_are_set_between_steps(model, capfd, name):
    model.initialise()
    assert_rejected(capfd, f"{name} cannot be set", model.set, {name: 1})


def test_inputs_before_initialisation_mode_are_for_fmi_3_only(model, capfd, fmi):
    if fmi == 2:
        assert_rejected(capfd, "u cannot be set before initialisation", model.set, {"u": 4})
    else:
        model.set({"u": 4})
        model.initialise()
        assert model.get("y") == 8


def test_get_after_set(model, capfd):
    model.initialise()
    model.set({"u": 1})
    assert_rejected(capfd, "after a set", model.get, "y")


def test_wrong_references_types_and_items(model, capfd, fmi):
    get_real = model.fmu.getReal if fmi == 2 else model.fmu.getFloat64
    calls = {
        "no variable has the value reference 3": (get_real, [3]),
        "no variable has the value reference 4000000000": (get_real, [4_000_000_000]),
        "count has another type": (get_real, [model.variables["count"].valueReference]),
        "gear has no item 4": (model.set, {"gear": 4}),
    }
    if fmi == 3:
        calls["nValues"] = (model.set, {"v": [1, 2]})
    for message, call in calls.items():
        model.fmu.reset()
        model.initialise()
        assert_rejected(capfd, message, *call)


@pytest.mark.parametrize(
    ("time", "size", "message"),
    [(0.2, 0.1, "last one ended"), (0.1, 0, "not positive"), (0.1, 1, "after the stop time")],
)
def test_illegal_steps(model, capfd, time, size, message):
    model.initialise(stop=1)
    model.step(0, 0.1)
    assert_rejected(capfd, message, model.step, time, size)


def test_after_an_error_only_reset_and_restore_help(model, capfd):
    assert_rejected(capfd, "before initialisation mode", model.step, 0, 0.1)
    for call in (model.enter, model.fmu.terminate, model.save, lambda: model.get("y")):
        assert_rejected(capfd, "after an error", call)
    model.fmu.reset()
    model.initialise()
    snapshot = model.save()
    assert_rejected(capfd, "in step mode", model.fmu.exitInitializationMode)
    model.restore(snapshot)
    assert model.get("y") == 2


def test_reset_restores_parameters_and_states(model):
    model.run(["x"], 3, 0.1, {"gain": 5, "label": "x"})
    model.fmu.reset()
    model.initialise()
    assert [model.get(name) for name in ("y", "x", "letters", "steps")] == [2, 0, 3, 0]


def test_a_snapshot_is_restored_unless_the_importer_promised_not_to(model, capfd):
    model.run(["x"], 1, 0.5)
    snapshot = model.save()
    model.step(0.5, 0.5, final=True)
    model.restore(snapshot)
    assert (model.get("x"), model.get("steps")) == (0.5, 1)
    model.step(0.5, 0.5)
    model.step(1, 0.5, final=True)
    assert_rejected(capfd, "noSetFMUStatePriorToCurrentPoint", model.restore, snapshot)


def test_state_events(fmi):
    # It lands at 1 s with 10 m/s, and at 2 s with 5 m/s.
    last = fmpy.simulate_fmu(str(ball(fmi)), relative_tolerance=1e-9)[-1]
    assert last["bounces"] == 2
    assert last["height"] == pytest.approx(2.5 * 0.25 - 5 * 0.25**2, abs=1e-5)


def test_time_events(fmi):
    start = {"halving": 0.505}
    last = fmpy.simulate_fmu(str(ball(fmi)), stop_time=1, start_values=start)[-1]
    assert last["velocity"] == pytest.approx(-10 * 0.505 - 5 * 0.495)


def test_a_model_can_end_the_run(fmi):
    result = fmpy.simulate_fmu(str(ball(fmi)), start_values={"last": 1})
    assert result["time"][-1] == pytest.approx(1, abs=0.011)


def test_model_exchange_rules(fmi, capfd):
    assert fmpy.read_model_description(ball(fmi)).coSimulation is None
    with driven(kinds(fmi), "ModelExchange") as model:
        fmu = model.fmu
        update = fmu.newDiscreteStates if fmi == 2 else fmu.updateDiscreteStates
        states = np.ctypeslib.as_ctypes(np.zeros(2))
        in_event_mode = {
            "have not been updated": (fmu.enterContinuousTimeMode,),
            "not allowed in event mode": (fmu.setContinuousStates, states, 1),
        }
        in_continuous_mode = {
            "count cannot be set in continuous-time mode": (model.set, {"count": 1}),
            "offset cannot be set in continuous-time mode": (model.set, {"offset": 1}),
            "expected 1 values, not 2": (fmu.getContinuousStates, states, 2),
            "not allowed in continuous-time mode": (update,),
        }
        for message, call in (in_event_mode | in_continuous_mode).items():
            fmu.reset()
            model.initialise()
            if message in in_continuous_mode:
                update()
                fmu.enterContinuousTimeMode()
            assert_rejected(capfd, message, *call)

"""The twins with quiet faults really have them: otherwise the tests that use them prove nothing."""

import fmpy
import numpy as np
import pytest
from fmpy.build import build_platform_binary
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

from tests.faults import faulty_vehicle, source_only_vehicle
from tests.fmus.driver import driven, run


def final_position(model, **options):
    return model.run(["carPosition"], 20, 0.5, **options)["carPosition"][-1]


# At this step braking starts at exactly 7 s.
HEALTHY = pytest.approx(70 + 10 * 3 - 0.98 * 3**2)


def blind(k):
    return {"lidarRange_u": 0, "lidarRange_activate": k > 0}


@pytest.mark.parametrize(("fault", "status"), [("error", 3), ("discard", 2), ("terminate", 2)])
def test_a_bad_status_needs_provoking(fault, status):
    with driven(faulty_vehicle(fault)) as model:
        assert final_position(model) == HEALTHY
        model.fmu.reset()
        with pytest.raises(FMICallException) as raised:
            final_position(model, inputs=blind)
        assert raised.value.status == status


def test_nan():
    assert np.isnan(run(faulty_vehicle("nan"), ["carPosition"], 2, 1, {}, blind)["carPosition"][2])


@pytest.mark.parametrize("fault", ["reset-keeps-state", "reset-keeps-parameters"])
def test_wrong_resets(fault):
    with driven(faulty_vehicle(fault)) as model:
        final_position(model, start={"brakes": 0.3})
        model.fmu.reset()
        assert final_position(model) != HEALTHY


def test_inexact_snapshots():
    with driven(faulty_vehicle("inexact-snapshot")) as model:
        model.initialise()
        model.restore(model.save())
        assert model.get("speed") == pytest.approx(9.9)


@pytest.mark.parametrize("fmi", [2, 3])
def test_the_source_only_vehicle_compiles(fmi, tmp_path):
    assert validate_fmu(str(source_only_vehicle(fmi=fmi))) == []
    fmpy.extract(str(source_only_vehicle(fmi=fmi)), tmp_path)
    assert not (tmp_path / "binaries").exists()
    build_platform_binary(tmp_path)
    assert fmpy.simulate_fmu(str(tmp_path), output_interval=0.5)["carPosition"][-1] == HEALTHY

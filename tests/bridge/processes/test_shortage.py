"""A full disk and exhausted memory are called what they are."""

import errno
import pickle
import tempfile
import zipfile

import pytest

import causality.cli
from bridge.errors import ModelError
from bridge.open_model import Model
from bridge.processes.shortage import shortage
from bridge.scenario.grid import Grid
from bridge.scenario.intervention import Forcing
from tests.bridge.rig import simulator_of
from tests.support import TWO_INPUTS, small_model


class Greedy:
    """A monitor that asks for more memory than any machine has."""

    settled = None

    def judge(self, *_):
        return bytearray(2**60)


def disk_is_full(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.fixture
def simulator():
    fmu = small_model(TWO_INPUTS, "if (m->u > 0.5) abort();")
    with Model(fmu, workers=1) as model, simulator_of(model, Grid(0, 1, 2), ["y"], ["u"]) as each:
        yield each


def test_a_worker_that_runs_out_of_memory_says_so(simulator):
    with pytest.raises(ModelError, match=r"^The machine is out of memory\. [^\n]*$"):
        simulator.judge([()], Greedy())


def test_a_run_that_fails_on_a_full_disk_is_not_blamed_on_the_model(simulator, monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", disk_is_full)
    with pytest.raises(ModelError, match=r"^The disk is full\. Make room in .*TMPDIR"):
        simulator.run([(Forcing("u", 0, 1, 1.0),)])


def test_a_full_disk_is_named_where_the_workers_files_are_written(simulator, monkeypatch):
    monkeypatch.setattr(pickle, "dump", disk_is_full)
    with pytest.raises(ModelError, match=r"^The disk is full"):
        simulator.judge([()], Greedy())


def test_a_full_disk_is_not_blamed_on_the_fmu_that_is_unpacked(monkeypatch):
    fmu = small_model(TWO_INPUTS, "if (m->u > 0.5) abort();")
    monkeypatch.setattr(zipfile.ZipFile, "open", disk_is_full)
    monkeypatch.setattr(tempfile, "TemporaryFile", disk_is_full)
    with pytest.raises(ModelError, match=r"^The disk is full"):
        Model(fmu)


def test_the_command_ends_with_one_line(monkeypatch, capsys):
    monkeypatch.setattr(causality.cli, "app", lambda **_: bytearray(2**60))
    monkeypatch.setattr(causality.cli, "prepare", lambda: None)
    with pytest.raises(SystemExit, match="1"):
        causality.cli.main()
    assert capsys.readouterr().err.count("\n") == 1


def test_a_file_of_the_users_is_named_and_other_errors_are_left_alone():
    file = "results/a.json"
    assert file in str(shortage(OSError(errno.EDQUOT, "Quota exceeded", file)))
    assert shortage(OSError(errno.EACCES, "Permission denied", file)) is None

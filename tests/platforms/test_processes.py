"""What each operating system does in its own way. scripts/wine/test.sh runs this under Wine."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from bridge.open_model import Model
from bridge.processes.system import command_line
from bridge.scenario.grid import Grid
from bridge.scenario.intervention import Forcing
from fmus.build import build_fmu
from tests.bridge.rig import TEST_MODELS, simulator_of
from tests.support import allow_ctrl_c, command, fmucause, wait_until

WINDOWS = sys.platform == "win32"
SEGFAULT, ABORT, EXIT, HANG = range(1, 5)
GRID = Grid(0.0, 1.0, 4)
ANALYSIS = """
fmu = "Troubled.fmu"
effect = "y > 100"
suspects = { u = {} }
search = { simulation_timeout = 600 }
"""


@pytest.fixture
def folder(tmp_path):
    """With a name that needs quotes, and letters that no one code page has."""
    folder = tmp_path / "Müller & 佐藤"
    (folder / "traces").mkdir(parents=True)
    (folder / "scratch").mkdir()
    shutil.copy(build_fmu(Path(__file__).with_name("troubled.c")), folder)
    (folder / "analysis.toml").write_text(ANALYSIS)
    return folder


def write_trace(folder, name, trouble):
    (folder / "traces" / name).write_text(f"time,u,trouble\n0,1,{trouble}\n4,1,{trouble}\n")


@contextlib.contextmanager
def hanging(folder, *arguments):
    """The command, once its FMU hangs. Afterwards none of its processes and files may be left."""
    scratch, mark = folder / "scratch", folder.parent / "hangs"
    own_terminal = (
        dict(creationflags=subprocess.CREATE_NO_WINDOW)
        if WINDOWS
        else dict(start_new_session=True, preexec_fn=allow_ctrl_c)
    )
    with subprocess.Popen(
        command(*arguments, "--workers", 1),
        cwd=folder,
        env=os.environ | {"TMPDIR": str(scratch), "TROUBLED_MARK": str(mark)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        **own_terminal,
    ) as process:
        try:
            wait_until(lambda: mark.exists() or process.poll() is not None, 120)
            assert process.poll() is None, process.stderr.read()
            family = psutil.Process(process.pid).children(recursive=True)
            yield process
        finally:
            process.kill()
    assert len(family) >= 2
    wait_until(lambda: not any(map(lives, family)) and not any(scratch.iterdir()))


def press_ctrl_c(process):
    """It reaches all that share the terminal. On Windows, only one of those can send it."""
    if not WINDOWS:
        return os.killpg(process.pid, signal.SIGINT)
    script = (
        "import ctypes; k = ctypes.windll.kernel32; k.FreeConsole(); "
        f"assert k.AttachConsole({process.pid}); "
        "k.SetConsoleCtrlHandler(None, True); assert k.GenerateConsoleCtrlEvent(0, 0)"
    )
    return subprocess.run([sys.executable, "-c", script], check=True)


def lives(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.is_running() and (WINDOWS or process.status() != psutil.STATUS_ZOMBIE)
    return False


def test_crashes_and_hangs_cost_only_their_runs(folder):
    with (
        Model(folder / "Troubled.fmu", workers=2) as model,
        simulator_of(model, GRID, ["y"], ["trouble", "u"], timeout=2) as simulator,
    ):
        batch = [(Forcing("trouble", 2, 4, each),) for each in (SEGFAULT, ABORT, EXIT, HANG)]
        *failed, whole = simulator.run([*batch, (Forcing("u", 0, 4, 0.5),)])
    segfault, abort, exited, hung = (run.failure for run in failed)
    assert ("access violation" if WINDOWS else "Segmentation fault") in segfault.detail
    assert abort.fault == "crash"
    assert (exited.detail[-11:], exited.log) == ("exit code 7", "giving up")
    assert hung.fault == "timeout"
    assert [run.last_row for run in failed] == [2] * 4
    assert whole.signals[0].tolist() == [0, 0.5, 1, 1.5, 2]


def test_the_fmu_reads_a_file_beside_the_analysis_and_cannot_change_it(folder):
    (folder / "gain.txt").write_text("3")
    with (
        Model(folder / "Troubled.fmu", workers=1, working_folder=folder) as model,
        simulator_of(model, GRID, ["y"]) as simulator,
    ):
        assert simulator.actual[0].tolist() == [0, 3, 6, 9, 12]
    assert (folder / "gain.txt").read_text() == "3"
    assert not model.folder.exists()


def test_model_exchange_finds_its_solver():
    with (
        Model(build_fmu(TEST_MODELS / "lag.c"), workers=1) as model,
        simulator_of(model, GRID, ["x"], ["x"]) as simulator,  # a forced state needs the solver
    ):
        assert simulator.actual[0] == pytest.approx(np.exp(-GRID.time), abs=1e-3)


def test_a_batch_keeps_others_out_and_resumes_after_a_kill(folder):
    batch = ("batch", "analysis.toml", "traces", "--out", "out", "--no-report")
    write_trace(folder, "a.csv", 0)
    write_trace(folder, "b.csv", HANG)
    first = folder / "out" / "a.json"
    with hanging(folder, *batch):
        wait_until(first.exists)
        second = fmucause(*batch, cwd=folder, encoding="utf-8")
        assert (second.returncode, "Another batch is writing" in second.stderr) == (2, True)
    written = first.stat().st_mtime_ns
    write_trace(folder, "b.csv", 0)
    assert fmucause(*batch, "--workers", 1, cwd=folder, encoding="utf-8").returncode == 0
    assert first.stat().st_mtime_ns == written
    assert sorted(each.name for each in first.parent.iterdir()) == [
        "a.json",
        "b.json",
        "summary.csv",
    ]


def test_an_interrupt_ends_the_command_and_all_its_processes(folder):
    write_trace(folder, "a.csv", HANG)
    with hanging(folder, "explain", "analysis.toml", "--trace", "traces/a.csv") as process:
        press_ctrl_c(process)
        _, errors = process.communicate(timeout=60)
    assert (process.returncode, b"Traceback" in errors) == (130, False)


def test_a_command_line_reaches_the_program_as_it_was_meant():
    words = ["a b", "", "x[1,2]=3", "50%PATH%", "a&b|c>d^e", 'say "hi"', "C:\\my folder\\", "$HOME"]
    echo = [sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))"]
    done = subprocess.run(command_line([*echo, *words]), shell=True, capture_output=True)
    assert json.loads(done.stdout) == words

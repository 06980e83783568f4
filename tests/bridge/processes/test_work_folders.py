"""An FMU finds the files beside the analysis, and leaves them as they were."""

import attrs
import pytest

from bridge.open_model import Model
from bridge.processes import layout
from bridge.scenario.grid import Grid
from bridge.scenario.intervention import Forcing
from causality import Analysis, explain
from causality.batch.job import Job
from tests.bridge.rig import simulator_of
from tests.support import small_model

DECLARATIONS = """
INPUT(Real, u, "", .start = 1, .min = 0, .max = 1)
PARAMETER(String, source, "", .text = "")
PARAMETER(String, target, "", .text = "")
PARAMETER(Integer, kilobytes, "")
OUTPUT(Real, y, "")
"""
# y is u times the number in `source`, or -1. Each step appends to `target`.
EQUATIONS = """
double number = -1;
FILE *file = fopen(m->source, "r");
if (file) { if (fscanf(file, "%lf", &number) != 1) number = -2; fclose(file); }
m->y = m->u * number;
if ((file = fopen(m->target, "a"))) {
    fputs("7", file);
    for (int i = 0; i < 1024 * m->kilobytes; i++) fputc(' ', file);
    fclose(file);
}
"""
ONE_STEP = Grid(0.0, 1.0, 1)


@pytest.fixture(scope="module")
def fmu():
    return small_model(DECLARATIONS, EQUATIONS, stop_time=1, step_size=1)


@pytest.fixture
def home(tmp_path):
    files = {"gain.txt": 2, "maps/höhe/k.txt": 3, "../common/k.txt": 4, "../../top.txt": 5}
    folder = tmp_path / "project" / "analyses"
    for name, number in files.items():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(str(number))
    (folder / "maps/k.txt").write_text("6")
    return folder


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def outputs(model, runs=1, **context):
    with simulator_of(model, ONE_STEP, ["y"], context=context) as simulator:
        again = simulator.run([()] * (runs - 1))
        return [run.signals[0, -1] for run in (simulator.actual_run, *again)]


@pytest.mark.parametrize("limit", [1000, 0], ids=["copied", "linked"])
def test_relative_paths_lead_where_they_do_from_the_analysis(fmu, home, limit, monkeypatch):
    monkeypatch.setattr(layout, "COPIED_BYTES", limit)
    expected = {"gain.txt": 2, "maps/k.txt": 6, "../common/k.txt": 4, "../../top.txt": 5, "no": -1}
    with Model(fmu, workers=1, working_folder=home) as model:
        assert {name: outputs(model, source=name)[0] for name in expected} == expected


def test_each_fresh_run_starts_from_the_users_files_and_never_changes_them(fmu, home, tmp_path):
    before = contents(tmp_path)
    with Model(fmu, workers=1, working_folder=home) as model:
        assert outputs(model, 3, source="gain.txt", target="gain.txt") == [2, 2, 2]
        for new in ("log.txt", "maps/log.txt", "../log.txt"):
            assert outputs(model, 2, source=new, target=new) == [-1, -1]
    assert contents(tmp_path) == before


def test_a_declared_file_is_copied_whatever_the_limits(fmu, home, tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "COPIED_ENTRIES", 0)
    before, names = contents(tmp_path), {"maps/k.txt": 6, "../common/k.txt": 4}
    with Model(fmu, workers=1, working_folder=home, data_files=[home / n for n in names]) as model:
        for name, number in names.items():
            assert outputs(model, 2, source=name, target=name) == [number, number]
        assert not model.pool.folders.undeclared
    assert contents(tmp_path) == before


def test_a_large_folder_is_linked_and_leaves_room_for_a_small_one(home, monkeypatch):
    monkeypatch.setattr(layout, "COPIED_ENTRIES", 5)
    (home / "logs").mkdir()
    for number in range(4):
        (home / f"logs/{number}.txt").write_text("a long run")
    kinds = {name: entry.kind.name for name, entry in layout.lay_out(home).entries.items()}
    assert kinds["project/analyses/logs"] == "LINK"
    assert kinds["project/analyses/maps/höhe/k.txt"] == "COPY"


def test_what_an_fmu_writes_in_each_run_does_not_pile_up(fmu, home):
    context = {"source": "gain.txt", "target": "log.txt", "kilobytes": 1024}
    with (
        Model(fmu, workers=1, working_folder=home) as model,
        simulator_of(model, ONE_STEP, ["y"], ["u"], context) as simulator,
    ):
        simulator.prove_shortcuts([(Forcing("u", 0, 1, 0.5),)])
        assert simulator.shortcuts.restart != "new process"
        runs = simulator.run([(Forcing("u", 0, 1, k / 20),) for k in range(20)])
        assert [run.signals[0, -1] for run in runs] == [k / 10 for k in range(20)]
        assert sum(log.stat().st_size for log in model.folder.rglob("log.txt")) < 4 * 2**20


def test_a_file_that_is_read_and_not_declared_is_named(fmu, home):
    with Model(fmu, workers=1, working_folder=home) as model:
        outputs(model, source="maps/k.txt")
        notices = list(model.pool.folders.notices())
    if not notices:
        pytest.skip("this file system does not record reading")
    assert ["maps/k.txt beside the analysis" in notice for notice in notices] == [True]


def test_a_remote_job_carries_its_files_and_hashes_them_alike(fmu, home, tmp_path_factory):
    analysis = Analysis(
        fmu=fmu,
        folder=home,
        files=["maps/**/*.txt", home / "gain.txt"],
        parameters={"source": "../common/k.txt"},
        effect="y > 5",
        suspects={"u": {}},
    )
    here, job = explain(analysis, workers=1), Job.of(analysis, remote=True)
    home.parent.rename(home.parent.with_name("gone"))
    there = job.unpack(tmp_path_factory.mktemp("cluster")).here
    assert explain(there, workers=1).hashes == here.hashes
    assert len(here.hashes) == 5
    assert not here.effect_occurred
    assert explain(attrs.evolve(there, effect="y > 3.9"), workers=1).effect_occurred

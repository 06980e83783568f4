"""Batches on a real Dask scheduler and two workers, all on loopback."""

import contextlib
import json
import os
import shutil
import subprocess
import sys

import attrs
import pytest

from causality import Analysis, InputError, explain_batch, load_analysis, load_result
from tests.causality.batch.campaign import (
    identities,
    processes_in,
    results,
    started,
    wait_until_clean,
)
from tests.faults import faulty_vehicle
from tests.support import TWO_INPUTS, small_model, wait_until

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client, and each worker's temporary folder. The workers are daemonic, under nannies."""
    folder = tmp_path_factory.mktemp("cluster")
    scratches = {name: folder / name for name in ("first", "second")}
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", str(folder / "scheduler.json")]
    with contextlib.ExitStack() as stack:

        def start(scratch, *arguments):
            scratch.mkdir(exist_ok=True)
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *common],
                env=os.environ | {"TMPDIR": str(scratch)},
                cwd=scratch,
                stderr=subprocess.DEVNULL,
            )
            stack.enter_context(process)
            stack.callback(process.terminate)

        start(folder, "scheduler", "--port", "0")
        for name, scratch in scratches.items():
            start(scratch, "worker", "--name", name, "--nthreads", "1")
        client = distributed.Client(scheduler_file=common[-1], set_as_default=False, timeout=120)
        stack.enter_context(client)
        client.wait_for_workers(2, timeout=120)
        yield client, scratches


def process_ids(client):
    return dict(client.run(lambda dask_worker: (dask_worker.name, os.getpid())).values())


def plugins(client):
    def names(dask_scheduler):
        return [*dask_scheduler.plugins, *dask_scheduler.worker_plugins]

    return [name for name in client.run_on_scheduler(names) if "fmucause" in name]


def test_a_crashing_fmu_takes_no_worker_with_it_and_workers_read_no_file_of_ours(
    campaign, cluster, tmp_path, monkeypatch
):
    from causality.batch.cluster import ClusterWorkers

    client, _ = cluster
    before, submit = process_ids(client), ClusterWorkers.submit
    fmu = shutil.copy(faulty_vehicle("crash"), tmp_path / "Vehicle.fmu")
    trace = shutil.copy(campaign.traces / "rig0/run0000.csv", tmp_path / "run.csv")

    def submit_without_files(workers, task):
        """The files are gone by the time that the task is sent."""
        send = client.submit

        def remove_and_send(*arguments, **options):
            fmu.unlink()
            trace.unlink()
            return send(*arguments, **options)

        monkeypatch.setattr(client, "submit", remove_and_send)
        return submit(workers, task)

    monkeypatch.setattr(ClusterWorkers, "submit", submit_without_files)
    analysis = attrs.evolve(load_analysis(campaign.analysis), fmu=fmu)
    batch = explain_batch(analysis, trace, tmp_path / "out", scheduler=client, report=False)
    assert {group.title for group in batch.groups} == campaign.expected["rig0/run0000.csv"]
    result = json.loads((tmp_path / "out/run.json").read_text())
    assert result["failed_runs"]["crash"] > 0
    assert (result["analysis"]["fmu"], result["analysis"]["trace"]) == (str(fmu), str(trace))
    assert process_ids(client) == before
    assert client.status == "running"
    assert not plugins(client)


@pytest.fixture
def reading(tmp_path):
    """An analysis whose effect occurs only if the FMU finds tables/gain.txt, and its trace."""
    equations = (
        'FILE *f = fopen("tables/gain.txt", "r"); if (f) fscanf(f, "%lf", &m->y), fclose(f);'
    )
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/gain.txt").write_text("3")
    os.utime(tmp_path / "tables/gain.txt", (0, 1))
    (tmp_path / "run.csv").write_text("time,u\n0,0\n0.2,0\n")
    analysis = Analysis(
        fmu=small_model(TWO_INPUTS, equations),
        folder=tmp_path,
        files="tables",
        effect="y > 2",
        suspects={"u": {"constant": True}},
        search={"particles": 4, "rounds": 1},
    )
    return analysis, tmp_path / "run.csv", tmp_path / "out"


def test_the_cluster_gets_the_declared_files(reading, cluster):
    analysis, trace, out = reading
    explain_batch(*reading, scheduler=cluster[0], report=False)
    result = load_result(out / "run.json")
    assert (result.effect_occurred, "files.tables/gain.txt" in result.hashes) == (True, True)
    assert explain_batch(*reading, report=False).outcomes[0].reused
    if analysis.data_files["tables/gain.txt"].stat().st_atime:  # the file system records reading
        with pytest.raises(InputError, match=r'Add files = \["tables/gain.txt"\]'):
            explain_batch(attrs.evolve(analysis, files=None), trace, out, scheduler=cluster[0])


def test_an_error_on_a_worker_is_not_called_a_lost_scheduler(reading, cluster, monkeypatch):
    client, submit = cluster[0], cluster[0].submit
    monkeypatch.setattr(client, "submit", lambda _, key: submit(os.mkdir, os.sep, key=key))
    (outcome,) = explain_batch(*reading, scheduler=client, report=False).outcomes
    assert outcome.error.startswith("The Dask worker failed on this trace (FileExistsError")


def test_a_killed_batch_leaves_nothing_on_the_cluster(campaign, cluster, tmp_path):
    client, scratches = cluster
    arguments = campaign.arguments(tmp_path / "out", "--scheduler", client.scheduler.address)
    with started(arguments, tmp_path / "scratch"):
        wait_until(lambda: all(map(processes_in, scratches.values())), 120)
        assert plugins(client)
    for scratch in scratches.values():
        wait_until_clean(scratch)
    assert not plugins(client)


def test_a_lost_worker_loses_no_result(campaign, finished, cluster, tmp_path):
    client, scratches = cluster
    out, victim, killed_at = tmp_path / "out", process_ids(client)["first"], []

    def kill_a_busy_worker(progress):
        if identities(out) and not killed_at and all(client.processing().values()):
            for scratch in scratches.values():
                assert len(list(scratch.glob("fmucause-*/inputs/**/Vehicle.fmu"))) <= 1
            os.kill(victim, 9)
            killed_at.append(progress.done)

    address = client.scheduler.address
    options = {"scheduler": address, "report": False, "progress": kill_a_busy_worker}
    explain_batch(campaign.analysis, campaign.traces, out, **options)
    assert 0 < killed_at[0] < 24
    assert results(out) == results(finished[0])
    assert (out / "summary.csv").read_bytes() == (finished[0] / "summary.csv").read_bytes()
    for scratch in scratches.values():
        wait_until_clean(scratch)


def test_an_empty_address_starts_no_cluster(campaign, tmp_path):
    with pytest.raises(InputError, match="No Dask scheduler answers"):
        explain_batch(campaign.analysis, campaign.traces, tmp_path, scheduler="")

"""Programs that use every name, argument, command and flag that release 0.1.0 offers."""

import inspect
import json
from pathlib import Path

import attrs
import numpy as np
import pytest

import bridge.errors
import causality
import fmus
from bridge.traces import TraceOptions, read_trace, write_csv
from causality import Analysis, Cause, InputError, ModelError, Override, Result, Search, Suspect
from causality.testing import assert_requirement
from tests.faults import faulty_vehicle
from tests.support import fmucause


def test_analysis_from_objects_to_a_verified_result(stored):
    search = Search(
        **dict(seed=1, max_variables=1, granularity=[2], exhaustive=False, particles=10, rounds=5),
        **dict(simulation_timeout=20, time_budget=600, patience=2, max_causes=3, max_sets=3),
    )
    analysis = Analysis(
        **dict(fmu="Tank", fmus={}, connections={}, trace=None, reference=None, requirement=None),
        **dict(effect="level > 2", start_time=0, stop_time=4, step_size=0.25, tolerance=0.01),
        parameters={"drain": 0.25},
        suspects={
            "drain": Suspect(0, 1, constant=True),
            "inflow": Suspect(min=0, max=2, relative=0.01, margin=0.01, max_rate=1),
            "spare": Suspect(0, 1, override=Override(value="spare_u", activate="spare_activate")),
        },
        columns={},
        trace_options=TraceOptions(),
        search=search,
    )
    trace = np.array([(0, 1), (4, 1)], dtype=[("time", float), ("inflow", float)])
    seen = []
    result = causality.explain(analysis, trace=trace, workers=1, seed=2, progress=seen.append)
    assert isinstance(result, Result)
    assert (result.verdict, result.effect_occurred) == (causality.Verdict.CAUSES_FOUND, True)
    assert any(each.variables and each.remaining >= 0 and each.simulations for each in seen)
    (cause,) = result.causes
    assert isinstance(cause, Cause)
    assert cause.variables == ("drain",)
    assert (cause.slices[0].start, cause.slices[0].end, cause.slices[0].actual) == (0, 4, (0.25,))
    assert "drain" in str(result)
    assert result.plot(0).data == result.plot(cause=0).data == result.plot().data
    result.save("saved.json")
    result.save_report("saved.html")
    assert causality.load_result("saved.json").causes[0].slices == cause.slices
    for verification in (causality.verify(result), causality.verify(result="saved.json")):
        assert (bool(verification), verification.problems, verification.replayed) == (True, (), 1)


def test_verdicts_keep_their_names():
    for name in ("CAUSES_FOUND", "NO_CAUSE_FOUND", "EFFECT_ABSENT", "NOT_REPRODUCED"):
        assert causality.Verdict[name] == name.lower()


def test_what_if_run(stored):
    analysis = attrs.evolve(causality.load_analysis("single.toml"), parameters={"drain": 0})
    run = causality.simulate(analysis, trace="nightly/low.csv")
    assert run.signals["level"] == pytest.approx(0.25 * run.time)
    assert (run.effect_occurred, run.warnings) == (False, ())


def test_batch(stored):
    Path("nightly/empty.csv").touch()
    seen = []
    batch = causality.explain_batch(
        *("single.toml", "nightly", "out"),
        **dict(workers=1, seed=1, time_budget=600, scheduler=None, junit="junit.xml"),
        **dict(report=False, progress=seen.append),
    )
    done, total, _seconds_left, waiting = seen[-1]
    assert (done, total, waiting) == (seen[-1].done, 4, seen[-1].waiting)
    assert "4 traces" in str(batch)
    assert [(each.name, "empty" in each.error) for each in batch.errors] == [("empty.csv", True)]
    groups = {group.title: [each.name for each in group.outcomes] for group in batch.groups}
    assert groups["drain"] == ["rising.csv", "steady.csv"]
    last = batch.outcomes[-1]
    assert causality.load_result(last.file).verdict == last.verdict
    assert last.causes


def test_errors(stored):
    assert bridge.errors.InputError is InputError
    with pytest.raises(bridge.errors.InputError, match=r"missing\.csv"):
        read_trace("missing.csv")
    with pytest.raises(InputError, match="min"):
        Suspect(2, 1)
    with pytest.raises(ModelError, match="not deterministic"):
        causality.explain(
            Analysis(
                fmu=faulty_vehicle("nondeterministic"),
                effect="carPosition >= pedestrianPosition",
                suspects={"brakes": Suspect(0.2, 0.8)},
            )
        )


def test_pytest_helper(stored):
    passed = assert_requirement("single.toml", trace="nightly/low.csv", workers=1, seed=1)
    assert not passed.effect_occurred
    with pytest.raises(AssertionError, match="is violated"):
        assert_requirement("single.toml", workers=1)


def test_traces(stored):
    assert set(inspect.signature(TraceOptions).parameters) >= {
        *("encoding", "separator", "decimal", "header_line", "time", "time_unit", "sheet"),
        *("variable", "names", "time_in"),
    }
    trace = read_trace("nightly/rising.csv", TraceOptions(decimal=","))
    feed = trace.columns["Feed"]
    assert (list(feed.time), list(feed.values), feed.unit) == ([0, 2, 4], [0.5, 1.25, 1.25], None)
    assert not trace.warnings
    assert not trace.unreadable
    write_csv("feed.csv", feed.time, {"feed": feed.values})
    assert list(read_trace("feed.csv").columns["feed"].values) == [0.5, 1.25, 1.25]


def test_example(tmp_path):
    assert fmus.write_example("vehicle", tmp_path, fmi=3) == tmp_path / "analysis.toml"


SEARCH = "--workers 1 --seed 1 --time-budget 600 --fail-on-effect"


@pytest.mark.parametrize(
    ("line", "status", "written"),
    [
        ("--version", 0, ""),
        ("-h", 0, ""),
        ("example", 0, ""),
        ("example vote vote --fmi 3", 0, "vote/analysis.toml"),
        ("inspect Tank in* --all", 0, ""),
        ("inspect coupled.toml", 0, ""),
        ("init Tank --trace good.csv --output new.toml", 0, "new.toml"),
        ("simulate single.toml --trace nightly/low.csv --output run.csv", 0, "run.csv"),
        ("explain single.toml --dry-run", 0, ""),
        (
            "explain single.toml --trace nightly/steady.csv --json a.json --report a.html "
            + SEARCH,
            3,
            "a.json a.html",
        ),
        ("explain missing.toml", 2, ""),
        ("verify single.json", 0, ""),
        ("report coupled.json --output page.html", 0, "page.html"),
        (
            f"batch single.toml nightly --out out --junit junit.xml --no-report {SEARCH}",
            3,
            "out/summary.csv out/low.json junit.xml",
        ),
    ],
)
def test_command(stored, line, status, written):
    done = fmucause(*line.split())
    assert done.returncode == status, done.stderr
    assert all(Path(file).is_file() for file in written.split())


def test_printed_result_is_exported(stored):
    fmucause("example", "vehicle", "car", check=True)
    printed = fmucause("explain", "car/analysis.toml", "--json", "-", check=True).stdout
    assert json.loads(printed)["format"] == 1
    Path("car.json").write_text(printed)
    fmucause("export", "car.json", "--out", "witnesses", check=True)
    assert Path("witnesses/cause-1.sh").is_file()


def test_batch_takes_a_scheduler(stored):
    done = fmucause("batch", "single.toml", "nightly", "--out", "out", "--scheduler", " ")
    assert (done.returncode, "No Dask scheduler answers" in done.stderr) == (2, True)

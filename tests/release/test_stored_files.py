"""Analysis files, results and a batch folder of release 0.1.0 open whole, verify and resume."""

import json
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest

from causality import Verdict, explain, explain_batch, load_result, verify
from tests.support import causes

ANALYSES = ["single", "coupled", "contingency"]
RESULTS = [*ANALYSES, "results/low", "results/rising", "results/steady"]


def assert_kept(old, new):
    """All of `old` is in `new`, whose objects may have more fields."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_kept(value, new[key])
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_kept(*pair)
    elif not str(old).startswith("/data/plant"):  # the files have moved
        assert new == old


@pytest.mark.parametrize("name", RESULTS)
def test_result_opens_whole_and_verifies(stored, name):
    old = json.loads(Path(f"{name}.json").read_text())
    jsonschema.validate(old, json.loads((files("causality") / "result.schema.json").read_text()))
    result = load_result(f"{name}.json")
    result.save("again.json")
    assert_kept(old, json.loads(Path("again.json").read_text()))
    for file in (f"{name}.json", "again.json"):
        verification = verify(file)
        assert verification.problems == ()
        assert verification.replayed == len(old["causes"])
    result.save_report("report.html")
    assert all(cause.variables[0] in str(result) for cause in result.causes)


def test_the_stored_results_cover_coupling_and_a_contingency(stored):
    assert load_result("coupled.json").causes
    assert all(cause.contingency for cause in load_result("contingency.json").causes)


@pytest.mark.parametrize("name", ANALYSES)
def test_analysis_file_gives_its_causes_again(stored, name):
    result = explain(f"{name}.toml", workers=1)
    assert result.verdict is Verdict.CAUSES_FOUND
    assert causes(result) == causes(load_result(f"{name}.json"))


def test_batch_resumes_with_only_what_is_missing(stored):
    Path("results/steady.json").unlink()
    batch = explain_batch("single.toml", "nightly", "results", workers=1)
    assert {each.name: each.reused for each in batch.outcomes} == {
        "low.csv": True,
        "rising.csv": True,
        "steady.csv": False,
    }
    assert verify("results/rising.json")
    assert Path("results/reports/rising.csv.html").is_file()

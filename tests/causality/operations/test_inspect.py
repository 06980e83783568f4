import re
import zipfile
from pathlib import Path

import pytest

import fmus
from causality import InputError
from causality.operations.inspect import inspect
from fmus.build import build_fmu
from tests.causality.described import parameter, windows_fmu
from tests.support import fmucause

KINDS = Path(__file__).parents[2] / "models" / "kinds.c"


def rows(text):
    """The cells of each table row, by name."""
    cells = (re.split(r" {2,}", line.strip()) for line in text.splitlines() if line[:2] == "  ")
    return {name: rest for name, *rest in cells}


@pytest.mark.parametrize("fmi", [2, 3])
def test_each_variable_shows_its_route_and_what_the_model_declares(fmi):
    text, warnings = inspect(build_fmu(KINDS, fmi=fmi), everything=True)
    listed = rows(text)
    assert not warnings
    assert f"Kinds.fmu: FMI {fmi}" in text
    assert "Model Exchange: 1 continuous state, 0 event indicators" in text
    assert "stop_time = 1, step_size = 0.1" in text
    assert "cannot run" not in text
    assert listed["u"] == ["input", "slices", "real", "V", "1", "-10 to 10", "Continuous input"]
    assert listed["gear"][2:5] == ["enumeration", "low", "low, middle, high"]
    assert listed["weights[3]"][:4] == ["fixed parameter", "whole run", "real", "3"]
    assert listed["inner"] == ["override port", "slices", "real", "-100 to 100", "gain * u"]
    assert listed["offset"][:2] == ["tunable parameter", "slices"]
    assert listed["x"][:2] == ["state", "slices"]
    assert listed["steps"][:2] == ["start value", "whole run"]
    others = rows(text.partition("Cannot be suspects")[2])
    assert others["y"][0] == "an output"
    assert others["hidden"][0] == "an internal variable"
    assert others["inner_u"][0] == "port of inner"
    assert others["label"][1] == "string"


def test_an_extracted_fmu_is_listed_like_its_archive(tmp_path):
    fmu = build_fmu(KINDS)
    with zipfile.ZipFile(fmu) as archive:
        archive.extractall(tmp_path / fmu.name)
    assert inspect(tmp_path / fmu.name) == inspect(fmu)


def test_an_analysis_file_shows_its_connections_and_named_ports(tmp_path):
    listed = rows(inspect(fmus.write_example("platoon-range", tmp_path), ["f1.*"])[0])
    assert listed["f1.frontSpeed"][0] == listed["f1.position"][0] == "connection"
    assert "f2.position" not in listed

    (tmp_path / "port.toml").write_text(
        f'fmu = "{build_fmu(KINDS)}"\n[suspects]\nwrong = {{}}\n'
        'hidden = { override = { value = "held", activate = "flag" } }'
    )
    assert rows(inspect(tmp_path / "port.toml")[0])["hidden"][0] == "override port"


def test_10000_variables_are_capped_and_can_be_filtered(tmp_path):
    names = [f"part{i // 100}.k[{i % 100 + 1}]" for i in range(10_000)]
    fmu = windows_fmu(tmp_path / "Large.fmu", map(parameter, names))
    text, _ = inspect(fmu)
    assert len(text.splitlines()) < 60
    assert "10,000 fixed parameters" in text
    assert "and 9,960 more" in text
    listed = rows(inspect(fmu, ["part7.*", "part?.k[5]"], everything=True)[0])
    expected = {*names[700:800], *names[4:1000:100]}
    assert listed.keys() & names == expected


@pytest.mark.parametrize(("pattern", "advice"), [("eight", r'try "\*eight\*"'), ("gian", '"gain"')])
def test_a_pattern_that_matches_nothing_gets_advice(pattern, advice):
    with pytest.raises(InputError, match=advice):
        inspect(build_fmu(KINDS), [pattern])


def test_a_windows_fmu_is_listed_and_its_text_stays_text(tmp_path):
    fmu = windows_fmu(tmp_path / "Win.fmu", [parameter("k", "[red]one\ntwo\x9b31m")])
    done = fmucause("inspect", fmu)
    assert done.returncode == 0
    assert "It cannot run here: Win.fmu has binaries for win64 only" in done.stdout
    assert rows(done.stdout)["k"][-1] == "[red]one two 31m"

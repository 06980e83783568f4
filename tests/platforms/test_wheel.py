"""The first steps of a user who has the wheel for Windows, and no compiler."""

import sys

import pytest

from causality import load_result
from tests.support import VEHICLE_CAUSES, causes, fmucause

pytestmark = pytest.mark.skipif(
    sys.platform != "win32", reason="needs Windows: scripts/wine/test.sh runs it under Wine"
)


def test_the_vehicle_has_the_same_causes_as_elsewhere(tmp_path):
    def run(line):
        done = fmucause(*line.split(), cwd=tmp_path, encoding="utf-8")
        assert (done.returncode, "Warning" in done.stderr) == (0, False), done.stderr

    run("example vehicle demo")
    run("explain demo/analysis.toml --json result.json --report report.html")
    assert causes(load_result(tmp_path / "result.json")) == VEHICLE_CAUSES
    assert "lidarRange" in (tmp_path / "report.html").read_text(encoding="utf-8")

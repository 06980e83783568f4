"""Names of files, where Windows has backslashes and drives."""

import json
import sys

import pytest

from causality import InputError, explain, load_result
from causality.analysis.trace_files import find_traces
from causality.files import relative_name
from fmus import write_example

needs_drives = pytest.mark.skipif(
    sys.platform != "win32", reason="needs Windows: scripts/wine/test.sh runs it under Wine"
)


def test_traces_in_subfolders_are_named_with_forward_slashes(tmp_path):
    (tmp_path / "rig").mkdir()
    (tmp_path / "rig" / "a.csv").write_text("time,u\n0,1\n1,1\n")
    (tmp_path / "rig" / "photo.png").touch()
    found = find_traces(tmp_path)
    assert (list(found), found.skipped) == (["rig/a.csv"], ("rig/photo.png",))


@needs_drives
def test_a_file_on_another_drive_keeps_its_whole_path():
    assert relative_name(r"D:\data\map.txt", r"D:\models") == "../data/map.txt"
    assert relative_name(r"E:\data\map.txt", r"D:\models") == "E:/data/map.txt"


@needs_drives
def test_traces_on_two_drives_are_refused():
    with pytest.raises(InputError, match="different drives"):
        find_traces([r"X:\runs\*.csv", r"Y:\runs\*.csv"])


@needs_drives
def test_a_result_saved_on_another_drive_than_its_fmu_opens(tmp_path):
    analysis, file = write_example("vehicle", tmp_path), tmp_path / "result.json"
    (tmp_path / "safe.csv").write_text("time,pedestrianPosition\n0,500\n10,500\n")
    explain(analysis, trace=tmp_path / "safe.csv", workers=1).save(file)
    file.write_text(json.dumps(json.loads(file.read_text()) | {"folder": r"Y:\results"}))
    assert load_result(file).analysis["fmu"] == str(tmp_path / "Vehicle.fmu")

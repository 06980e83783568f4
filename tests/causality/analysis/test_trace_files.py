from causality.analysis.trace_files import find_traces
from causality.batch.summary import Batch

TABLE = "time x\n0 1\n1 2\n"


def test_a_folder_gives_every_trace_and_names_the_other_files(tmp_path):
    traces = {
        "a.txt": TABLE,
        "b.dat": "MDF     3.30",
        "c.mos": "#1\ndouble u(1,2)\n0 1\n",
        "d": "LabVIEW Measurement\t\n",
        "e.parquet": "damaged",
    }
    others = {"README.md": TABLE, "notes.txt": "time to go\n", "old.xls": "\0" * 99, "z.log": ""}
    for name, text in (traces | others | {"a.json": "{}", ".hidden": TABLE}).items():
        (tmp_path / name).write_text(text)
    found = find_traces(tmp_path, out=tmp_path)
    assert (list(found), found.skipped) == (list(traces), tuple(others))
    said = str(Batch((), skipped=found.skipped))
    assert "Skipped 4 files that are no traces: README.md, notes.txt, old.xls, z.log" in said

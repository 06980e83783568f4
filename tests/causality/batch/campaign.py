"""A small campaign of vehicle traces, and ways to watch a batch that works on it."""

import contextlib
import json
import os
import re
import subprocess
from pathlib import Path

import attrs
import psutil

from scripts.benchmarks.batch import write_analysis, write_traces
from tests.support import allow_ctrl_c, command, wait_until


@attrs.frozen
class Campaign:
    analysis: Path
    traces: Path
    expected: dict

    @classmethod
    def write(cls, folder, count):
        """With a short search, and a timeout that does not follow from the machine's load."""
        analysis = write_analysis(folder)
        text = analysis.read_text().replace("step_size = 0.01", "step_size = 0.05")
        search = "granularity = [5]\nparticles = 4\nrounds = 1\nsimulation_timeout = 60"
        analysis.write_text(re.sub(r"granularity = .*", search, text))
        return cls(analysis, folder / "traces", write_traces(folder / "traces", count, 6))

    def arguments(self, out, *more):
        return ("batch", self.analysis, self.traces, "--out", out, "--no-report", *more)


def results(out):
    """The result files without what may differ between two batches."""
    found = {str(f.relative_to(out)): json.loads(f.read_text()) for f in out.rglob("*.json")}
    return {name: each | {"seconds": 0, "folder": ""} for name, each in found.items()}


def identities(out):
    """What changes when a result is written again."""
    return {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in out.rglob("*.json")}


def processes_in(scratch):
    """The processes that were started with `scratch` as their temporary folder, and theirs."""
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if any(str(scratch) + os.sep in each for each in process.cmdline()):
                found.append(process)
    return found


def wait_until_clean(scratch):
    wait_until(lambda: not any(scratch.glob("fmucause-*")) and not processes_in(scratch))


@contextlib.contextmanager
def started(arguments, scratch):
    """The command, running in a process group of its own as under a shell."""
    scratch.mkdir(exist_ok=True)
    with subprocess.Popen(
        command(*arguments),
        env=os.environ | {"TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=allow_ctrl_c,
    ) as process:
        try:
            yield process
        finally:
            process.kill()

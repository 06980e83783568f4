"""`fmucause` as a user runs it, in a process of its own."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

import attrs
import psutil

from causality import Result, load_result
from scripts.benchmarks.report import progress

SAMPLE_SECONDS = 0.05


@attrs.frozen
class Finished:
    """What a command printed, and what it cost."""

    output: str
    seconds: float
    """From the start of the process to its end."""
    peak_bytes: int
    """The resident memory of all its processes together, where it was watched."""


@attrs.frozen
class Explained(Finished):
    """The same for `explain`, with its result."""

    result: Result


def run_explain(analysis: Path, *options: str, watch_memory: bool = False) -> Explained:
    saved = analysis.with_suffix(".json")
    arguments = ("explain", analysis.name, *options, "--json", saved.name)
    done = run_command(analysis.parent, *arguments, watch_memory=watch_memory)
    return Explained(done.output, done.seconds, done.peak_bytes, load_result(saved))


def run_command(
    folder: Path, *arguments: str, watch_memory: bool = False, may_fail: bool = False
) -> Finished:
    command = [sys.executable, "-m", "causality", *arguments]
    peak, began, pipe = 0, time.perf_counter(), subprocess.PIPE
    with subprocess.Popen(command, cwd=folder, stdout=pipe, stderr=pipe, text=True) as process:
        while True:
            try:
                output, messages = process.communicate(
                    timeout=SAMPLE_SECONDS if watch_memory else None
                )
                break
            except subprocess.TimeoutExpired:
                peak = max(peak, _resident_bytes(process.pid))
    seconds = time.perf_counter() - began
    if process.returncode and not may_fail:
        raise SystemExit(f"{folder}: fmucause exited with {process.returncode}.\n{messages}")
    progress(f"{folder}: {' '.join(arguments)}: {seconds:.2f} s")
    return Finished(output, seconds, peak)


def _resident_bytes(pid: int) -> int:
    """Pages that the processes share count once for each, so this errs on the high side."""
    total = 0
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        for process in (parent, *parent.children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess):
                total += process.memory_info().rss
    return total

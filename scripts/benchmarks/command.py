"""`fmucause explain` as a user runs it, in a process of its own."""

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
class Explained:
    result: Result
    seconds: float
    """From the start of the process to its end."""
    peak_bytes: int
    """The resident memory of all its processes together, where it was watched."""


def run_explain(analysis: Path, *options: str, watch_memory: bool = False) -> Explained:
    saved = analysis.with_suffix(".json")
    command = [sys.executable, "-m", "causality", "explain", analysis.name, *options]
    peak, began = 0, time.perf_counter()
    with subprocess.Popen(
        [*command, "--json", saved.name],
        cwd=analysis.parent,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while True:
            try:
                _, messages = process.communicate(timeout=SAMPLE_SECONDS if watch_memory else None)
                break
            except subprocess.TimeoutExpired:
                peak = max(peak, _resident_bytes(process.pid))
    seconds = time.perf_counter() - began
    if process.returncode:
        raise SystemExit(f"{analysis}: fmucause exited with {process.returncode}.\n{messages}")
    progress(f"{' '.join([str(analysis), *options])}: {seconds:.2f} s")
    return Explained(load_result(saved), seconds, peak)


def _resident_bytes(pid: int) -> int:
    """Pages that the processes share count once for each, so this errs on the high side."""
    total = 0
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        for process in (parent, *parent.children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess):
                total += process.memory_info().rss
    return total

"""`read_trace` against `pandas.read_csv`, at a full size and at a tenth of it."""

import itertools
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from scripts.benchmarks.report import Options, Report, table

COLUMNS = 20
DIGITS = (6, 17)
READERS = ("read_trace", "pandas")


def write_trace(path: Path, rows: int, digits: int) -> None:
    rng = np.random.default_rng(0)
    formats = ["%.3f"] + [f"%.{digits}g"] * (COLUMNS - 1)
    with path.open("w") as file:
        print("time", *(f"signal{number}" for number in range(1, COLUMNS)), sep=",", file=file)
        for start in range(0, rows, 1000):
            block = rng.normal(scale=100, size=(min(1000, rows - start), COLUMNS))
            block[:, 0] = (start + np.arange(len(block))) / 1000
            np.savetxt(file, block, fmt=formats, delimiter=",")


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def measure(reader: str, path: Path, rows: int) -> tuple[float, float]:
    """The seconds that one reading takes, and the megabytes that it adds to the peak."""
    if reader == "pandas":
        from pandas import read_csv as read
    else:
        from bridge.traces import read_trace as read
    before, start = peak_megabytes(), time.perf_counter()
    result = read(path)
    seconds = time.perf_counter() - start
    last = f"signal{COLUMNS - 1}"
    assert len(result[last] if reader == "pandas" else result.columns[last].values) == rows
    return seconds, peak_megabytes() - before


def run(options: Options) -> Report:
    most, repeats = (20_000, 1) if options.quick else (1_000_000, 3)
    path, lines = options.folder / "trace.csv", []
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for digits, rows in itertools.product(DIGITS, (most // 10, most)):
            write_trace(path, rows, digits)
            timings = [
                [pool.submit(measure, reader, path, rows).result() for reader in READERS]
                for _ in range(repeats)
            ]
            ours, theirs = map(min, zip(*timings, strict=True))
            size = path.stat().st_size / 1e6
            lines.append((rows, digits, size, *ours, *theirs, ours[0] / theirs[0]))
    path.unlink()
    method = (
        f"Each reading runs in a new process, and the fastest of {repeats} is shown. The import "
        "of pandas is not timed, while the imports that `read_trace` makes late are."
    )
    headings = ("rows", "digits", "file MB", "`read_trace`, s", "MB", "pandas, s", "MB", "ratio")
    return Report("Reading a trace", [method, table(headings, lines)], {"rows": lines})

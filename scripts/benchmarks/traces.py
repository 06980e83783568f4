"""`read_trace` against `pandas.read_csv`, and on each kind of file, at two sizes."""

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
READERS = ("read_trace", "without Arrow", "pandas")
KINDS = (
    *("CSV with dates", "CSV, long layout", "LabVIEW .lvm", "Modelica table"),
    *("Parquet", "HDF5", "TDMS"),
)
SIGNALS = 3
"""In each of those kinds of file; a Modelica table has one."""


def write_trace(path: Path, rows: int, digits: int) -> None:
    rng = np.random.default_rng(0)
    formats = ["%.3f"] + [f"%.{digits}g"] * (COLUMNS - 1)
    with path.open("w") as file:
        print("time", *(f"signal{number}" for number in range(1, COLUMNS)), sep=",", file=file)
        for start in range(0, rows, 1000):
            block = rng.normal(scale=100, size=(min(1000, rows - start), COLUMNS))
            block[:, 0] = (start + np.arange(len(block))) / 1000
            np.savetxt(file, block, fmt=formats, delimiter=",")


def write_kind(path: Path, kind: str, rows: int) -> None:
    """A trace with a few signals, of which the last is called as `write_trace` calls its last."""
    import pandas as pd

    names = [f"signal{number}" for number in range(COLUMNS - SIGNALS, COLUMNS)]
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(rows, SIGNALS)), columns=names)
    frame = frame.round(6)
    frame.insert(0, "time", np.arange(rows) / 100)
    if kind == "CSV with dates":
        frame["time"] = pd.date_range("2025-06-13", periods=rows, freq="s")
        frame.to_csv(path, index=False, date_format="%d.%m.%Y %H:%M:%S")
    elif kind == "CSV, long layout":
        frame.melt("time").sort_values("time", kind="stable").to_csv(path, index=False)
    elif kind == "LabVIEW .lvm":
        path.write_text("LabVIEW Measurement\t\nX_Columns\tOne\n")
        frame.rename(columns={"time": "X_Value"}).to_csv(path, sep="\t", index=False, mode="a")
    elif kind == "Modelica table":
        path.write_text(f"#1\ndouble {names[-1]}({rows},2)\n")
        frame[["time", names[-1]]].to_csv(path, sep=" ", index=False, header=False, mode="a")
    elif kind == "Parquet":
        frame.to_parquet(path)
    elif kind == "HDF5":
        import h5py

        with h5py.File(path, "w") as file:
            file.update({name: column.to_numpy() for name, column in frame.items()})
    else:
        from nptdms import ChannelObject, TdmsWriter

        with TdmsWriter(path) as writer:
            writer.write_segment([ChannelObject("run", n, c.to_numpy()) for n, c in frame.items()])


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def measure(reader: str, path: Path, rows: int) -> tuple[float, float]:
    """The processor seconds that one reading takes, and the megabytes that it adds to the peak."""
    if reader == "pandas":
        from pandas import read_csv as read
    else:
        from bridge.traces import read_trace as read
    if reader == "without Arrow":
        sys.modules["pyarrow"] = None  # type: ignore[assignment]
    before, start = peak_megabytes(), time.process_time()
    result = read(path)
    seconds = time.process_time() - start
    last = f"signal{COLUMNS - 1}"
    assert len(result[last] if reader == "pandas" else result.columns[last].values) == rows
    return seconds, peak_megabytes() - before


def run(options: Options) -> Report:
    most, repeats = (20_000, 1) if options.quick else (1_000_000, 3)
    path, lines, kinds = options.folder / "trace", [], []
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for digits, rows in itertools.product(DIGITS, (most // 10, most)):
            write_trace(path, rows, digits)
            timings = [
                [pool.submit(measure, reader, path, rows).result() for reader in READERS]
                for _ in range(repeats)
            ]
            ours, plain, theirs = map(min, zip(*timings, strict=True))
            size = path.stat().st_size / 1e6
            ratios = ours[0] / theirs[0], plain[0] / theirs[0]
            lines.append((rows, digits, size, *ours, *theirs, *ratios))
        for kind in KINDS:
            figures: list[float] = []
            for rows in (most // 10, most):
                pool.submit(write_kind, path, kind, rows).result()
                figures += pool.submit(measure, "read_trace", path, rows).result()
            kinds.append((kind, *figures))
    path.unlink()
    method = (
        f"Each reading runs in a new process, and the fastest of {repeats} is shown, in processor "
        "seconds. The import of pandas is not timed, while those that `read_trace` makes late are."
    )
    headings = (
        "rows",
        "digits",
        "file MB",
        "`read_trace`, s",
        "MB",
        "pandas, s",
        "MB",
        "ratio",
        "ratio without the `parquet` extra",
    )
    sizes = (f"{most // 10:,} rows, s", "MB", f"{most:,} rows, s", "MB")
    parts = [method, table(headings, lines), "Other kinds, read once:", table(("", *sizes), kinds)]
    return Report("Reading a trace", parts, {"rows": lines, "kinds": kinds})

"""Times `read_trace` against `pandas.read_csv`, at a full size and at a tenth of it.

Each reading runs in a new process, so that its peak memory is its own. The fastest of the repeats
is shown. The import of pandas is not timed, while the imports that `read_trace` makes late are.
"""

import argparse
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print(f"{'rows':>9} digits  file MB | read_trace s  peak MB | pandas s  peak MB | time ratio")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        path = Path(folder, "trace.csv")
        for digits in DIGITS:
            for rows in (arguments.rows // 10, arguments.rows):
                write_trace(path, rows, digits)
                repeats = [
                    [pool.submit(measure, reader, path, rows).result() for reader in READERS]
                    for _ in range(arguments.repeats)
                ]
                ours, theirs = map(min, zip(*repeats, strict=True))
                print(
                    f"{rows:>9,} {digits:>6} {path.stat().st_size / 1e6:>8.0f} | "
                    f"{ours[0]:>12.2f} {ours[1]:>8.0f} | {theirs[0]:>8.2f} {theirs[1]:>8.0f} | "
                    f"{ours[0] / theirs[0]:>10.2f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()

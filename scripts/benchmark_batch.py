"""Runs `fmucause batch` on generated vehicle traces whose causes follow from closed forms.

Checks the groups, then how time and memory grow with the count, then two workers against one.
Each figure is for the whole command, with its start and its report. Exits with 1 on a miss.
"""

import argparse
import contextlib
import csv
import random
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import psutil

import fmus

SPEED, GRAVITY, BEST_BRAKES = 10.0, 9.8, 0.5
FAR_SIGHT, NEAR_SIGHT = 20.0, 10.0
HEALTHY, WEAK = (0.1, 0.5), (1.0, 1.5)
"""Ranges of the battery's decay."""
KINDS = (
    (WEAK, (0.20, 0.23)),
    (HEALTHY, (0.30, 0.50)),
    (WEAK, (0.30, 0.45)),
    (HEALTHY, (0.20, 0.23)),
    (WEAK, (0.60, 0.80)),
)
"""The ranges of decay and brakes. Each keeps a metre or more from where the causes change."""
BROKEN = (b"", b"time,decay\n0,1\n5,oops\n10,1\n", b"\x00\x01\x02" * 40, b"time,altitude\n0,1\n")
BROKEN_EVERY = 50


def expected_groups(decay: float, brakes: float) -> set[str]:
    """The variables of each cause, or the verdict.

    The car is FAR_SIGHT from the pedestrian at 6 s. It sees that far if its battery, which starts
    at 10, is then at 5 or more. It stops in time if its braking distance is less than it sees.
    """

    def stops(sight: float, brakes: float) -> bool:
        return SPEED**2 / (2 * GRAVITY * brakes) < sight

    sight = FAR_SIGHT if 10 - 6 * decay >= 5 else NEAR_SIGHT
    if stops(sight, brakes):
        return {"effect_absent"}
    fixes = {
        "lidarRange": stops(40.0, brakes),
        "battery": stops(FAR_SIGHT, brakes),
        "brakes": stops(sight, BEST_BRAKES),
    }
    minimal = not (fixes["battery"] or fixes["brakes"])
    fixes["battery with brakes"] = minimal and stops(FAR_SIGHT, BEST_BRAKES)
    return {variables for variables, works in fixes.items() if works}


def write_analysis(folder: Path) -> Path:
    """The vehicle example, with decay left to the traces."""
    analysis = fmus.write_example("vehicle", folder)
    analysis.write_text(re.sub(r"(?m)^decay = .*$", "", analysis.read_text()))
    return analysis


def write_traces(folder: Path, count: int, broken_every: int = BROKEN_EVERY) -> dict[str, set[str]]:
    """Returns the groups that each trace belongs in."""
    rng, expected = random.Random(0), {}
    for number in range(count):
        name = f"rig{number % 3}/run{number // 3:04}.csv"
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if number % broken_every == broken_every - 1:
            (folder / name).write_bytes(BROKEN[number // broken_every % len(BROKEN)])
            expected[name] = {"error"}
        else:
            decay, brakes = (rng.uniform(*each) for each in KINDS[number % len(KINDS)])
            rows = (f"{k / 10},{decay},{brakes},{10 - decay * k / 10}\n" for k in range(101))
            (folder / name).write_text("time,decay,brakes,battery\n" + "".join(rows))
            expected[name] = expected_groups(decay, brakes)
    return expected


def found_groups(out: Path) -> dict[str, set[str]]:
    found = defaultdict(set)
    with (out / "summary.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            found[row["trace"]].add(row["variables"] or row["verdict"])
    return dict(found)


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    """The peak of all its processes' resident memory, added up."""
    right: bool


def measure(folder: Path, count: int, workers: int) -> Measurement:
    analysis, expected = write_analysis(folder), write_traces(folder / "traces", count)
    command = [sys.executable, "-m", "causality", "batch", str(analysis), str(folder / "traces")]
    command += ["--out", str(folder / "out"), "--workers", str(workers)]
    began, own, total = time.perf_counter(), 0.0, 0.0
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as batch:
        sampled = 0.0
        while batch.poll() is None:
            if time.perf_counter() - sampled > 0.5:
                sampled = time.perf_counter()
                with contextlib.suppress(psutil.Error):  # a process may end meanwhile
                    tree = [batch, *batch.children(recursive=True)]
                    sizes = [each.memory_info().rss / 1e6 for each in tree]
                    own, total = max(own, sizes[0]), max(total, sum(sizes))
            time.sleep(0.05)
        seconds, closing = time.perf_counter() - began, batch.stdout.read().decode()

    found = found_groups(folder / "out")
    wrong = sorted(name for name in expected | found if found.get(name) != expected.get(name))
    sizes_by_group = Counter(group for groups in expected.values() for group in groups)
    failing = count - sizes_by_group.pop("error", 0) - sizes_by_group.pop("effect_absent", 0)
    told = all(f"{n:,} of {failing:,}: {group}\n" in closing for group, n in sizes_by_group.items())
    print(
        f"{count:6,} {workers:7} {seconds:8.1f} {seconds / count:9.3f} {own:10.0f} {total:7.0f} "
        f"{count - len(wrong):13,}",
        flush=True,
    )
    for name in wrong[:10]:
        print(f"    {name}: expected {expected.get(name)}, found {found.get(name)}")
    if not told:
        print(f"The closing summary should have {dict(sizes_by_group)}:\n{closing}")
    return Measurement(seconds, total, told and not wrong)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10 and 50 traces, with no targets")
    quick = parser.parse_args().quick
    few, many = (10, 50) if quick else (100, 1000)
    print("traces workers  seconds per trace command MB  all MB grouped right")
    with tempfile.TemporaryDirectory() as scratch:
        alone, small, large = (
            measure(Path(scratch, f"{count}-{workers}"), count, workers)
            for count, workers in ((few, 1), (few, 2), (many, 2))
        )
    pace = (large.seconds / many) / (small.seconds / few)
    memory, gain = large.megabytes / small.megabytes, alone.seconds / small.seconds
    met = alone.right and small.right and large.right
    for figure, target, reached in (
        (f"Time per trace at {many:,} against {few}: {pace:.2f}", "at most 1.1", pace <= 1.1),
        (f"Memory at {many:,} against {few}: {memory:.2f}", "at most 1.1", memory <= 1.1),
        (f"Speed of two workers against one: {gain:.2f}", "at least 1.7", gain >= 1.7),
    ):
        print(figure if quick else f"{figure} ({target}: {'met' if reached else 'MISSED'})")
        met &= quick or reached
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())

"""`fmucause batch` on generated vehicle traces, whose causes follow from closed forms."""

import csv
import random
import re
import shutil
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import fmus
from scripts.benchmarks.command import run_command
from scripts.benchmarks.report import Options, Report, Target, table_of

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


def run(options: Options) -> Report:
    few, many = (10, 50) if options.quick else (100, 1000)
    rows = [_measure(options.folder, *each) for each in ((few, 1), (few, 2), (many, 2))]
    alone, small, large = rows
    pace, memory = (large[key] / small[key] for key in ("seconds per trace", "peak MB"))
    gain = alone["seconds"] / small["seconds"]
    right = all(row["grouped rightly"] == row["traces"] and row["summary right"] for row in rows)
    ratios = (
        (f"time per trace at {many:,} against {few}", "at most 1.1", pace, pace <= 1.1),
        (f"memory at {many:,} traces against {few}", "at most 1.1", memory, memory <= 1.1),
        ("a batch on two workers against one", "at least 1.7", gain, gain >= 1.7),
    )
    targets = [Target("traces grouped rightly", "all", "all" if right else "not all", right)]
    for measure, goal, ratio, met in ratios:
        targets.append(Target(measure, goal, f"{ratio:.2f} times", None if options.quick else met))
    method = "Each figure is for the whole command, with its start and its report."
    return Report("A batch", [method, table_of(rows)], {"rows": rows}, targets)


def _measure(parent: Path, count: int, workers: int) -> dict[str, Any]:
    folder = parent / f"{count}-{workers}"
    shutil.rmtree(folder, ignore_errors=True)  # or the batch would resume
    analysis, expected = write_analysis(folder), write_traces(folder / "traces", count)
    arguments = ("batch", analysis.name, "traces", "--out=out", f"--workers={workers}")
    done = run_command(folder, *arguments, watch_memory=True, may_fail=True)  # some are broken
    found = found_groups(folder / "out")
    sizes = Counter(group for groups in expected.values() for group in groups)
    failing = count - sizes.pop("error", 0) - sizes.pop("effect_absent", 0)
    lines = [f"{size:,} of {failing:,}: {group}\n" for group, size in sizes.items()]
    return {
        "traces": count,
        "workers": workers,
        "seconds": done.seconds,
        "seconds per trace": done.seconds / count,
        "peak MB": done.peak_bytes / 1e6,
        "grouped rightly": sum(found.get(name) == groups for name, groups in expected.items()),
        "summary right": all(line in done.output for line in lines),
    }

"""The vehicle's whole analysis against the paper's algorithms on a plain loop in FMPy."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from causality import Search
from scripts.benchmarks.analyses import Spans, example, in_words, spans
from scripts.benchmarks.command import run_explain
from scripts.benchmarks.report import Options, Report, Target, figure, progress, table

_QUICK_ROUNDS = 1


class _Row(NamedTuple):
    program: str
    seconds: float
    simulations: int
    steps: int
    causes: frozenset[Spans]

    @property
    def cells(self) -> tuple[object, ...]:
        return (*self[:-1], in_words(self.causes))


def run(options: Options) -> Report:
    analysis, ours = example("vehicle", options.folder), Search()
    rounds, repeats = (_QUICK_ROUNDS, 1) if options.quick else (ours.rounds, 5)
    baseline = _baseline(analysis, ours.particles, rounds)
    fmucause = _fmucause(analysis, repeats)
    rows = [row.cells for row in (baseline, fmucause)]
    faster, fewer = baseline.seconds / fmucause.seconds, baseline.steps / fmucause.steps
    covered = baseline.causes <= fmucause.causes
    paragraphs = [
        "The baseline is the paper's Algorithms 1 and 2 on a plain `doStep` loop in FMPy, with a "
        "reused instance. Each side has one worker. Only fmucause shrinks its witnesses and seeks "
        f"fixes. Each pyswarms optimizer has {ours.particles} particles and up to "
        f"{ours.rounds} rounds, searches curves of degree 4, and stops at its first witness. "
        f"Times include the start of the process. Those of fmucause are the median of {repeats}.",
        f"**Quick mode cut the baseline to {rounds} round of {ours.rounds}, so these ratios are "
        "too low and it may miss causes.**" * options.quick,
        table(("program", "seconds", "simulations", "FMU steps", "causes"), rows),
    ]
    targets = [
        Target(
            "whole vehicle analysis, one worker each, process start included",
            "100 times faster than the baseline",
            f"{figure(faster)} times",
            None if options.quick else faster >= 100,
        ),
        Target(
            "FMU steps spent, for at least the baseline's causes",
            "5 times fewer than the baseline",
            f"{figure(fewer)} times, with {'all' if covered else 'not all'} of its causes",
            None if options.quick else fewer >= 5 and covered,
        ),
    ]
    figures = {"rounds": rounds, "rows": [dict(zip(_Row._fields, r, strict=True)) for r in rows]}
    return Report("The vehicle against the baseline", paragraphs, figures, targets)


def _baseline(analysis: Path, particles: int, rounds: int) -> _Row:
    script = Path(__file__).with_name("by_hand.py")
    command = [sys.executable, "-P", str(script), str(analysis), str(particles), str(rounds)]
    progress("Running the baseline, which takes about a minute with its full budget.")
    with tempfile.TemporaryDirectory() as scratch:  # for pyswarms' report.log
        began = time.perf_counter()
        done = subprocess.run(command, cwd=scratch, stdout=subprocess.PIPE, check=True)
        seconds = time.perf_counter() - began
    found = json.loads(done.stdout)
    causes = frozenset(frozenset(map(tuple, cause)) for cause in found["causes"])
    return _Row("baseline", seconds, found["simulations"], found["steps"], causes)


def _fmucause(analysis: Path, repeats: int) -> _Row:
    runs = [run_explain(analysis, "--workers=1") for _ in range(repeats)]
    result = runs[0].result
    return _Row(
        "`fmucause explain --workers=1`",
        median(each.seconds for each in runs),
        result.simulations,
        result.search.steps,
        frozenset(map(spans, result.causes)),
    )

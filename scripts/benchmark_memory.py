"""Runs OpenModelica's Mass_Damper many times, and prints the memory of all processes on the way.

Each run simulates 0.1 s in 100 steps, with its own damping and its own force on the second half.
Memory is the proportional set size, so that pages which the processes share count once.
"""

import argparse
import contextlib
import runpy
import time
from pathlib import Path

import numpy as np
import psutil

from bridge.errors import Failure
from bridge.open_model import Model
from bridge.scenario.grid import Grid
from bridge.scenario.intervention import Forcing, Intervention
from bridge.scenario.routes import Router
from bridge.simulator import Simulator

GRID = Grid(0.0, 1e-3, 100)
BATCH = 20
"""As many runs as one round of a swarm."""
REPORTS = 20


def random_batch(rng: np.random.Generator, size: int) -> list[Intervention]:
    return [
        (
            Forcing("damper.d", 0, GRID.steps, rng.uniform(5, 20)),
            Forcing("f", GRID.steps // 2, GRID.steps, tuple(rng.uniform(-100, 100, 5))),
        )
        for _ in range(size)
    ]


def megabytes() -> dict[int, float]:
    """By process id, for this process and all below it."""
    sizes, own = {}, psutil.Process()
    for process in (own, *own.children(recursive=True)):
        with contextlib.suppress(psutil.NoSuchProcess):
            sizes[process.pid] = process.memory_full_info().pss / 1e6
    return sizes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20_000)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    real_fmu = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "real.py"))["real_fmu"]
    rng = np.random.default_rng(0)
    with Model(real_fmu("Mass_Damper"), workers=arguments.workers) as model:
        routes = [Router(model.system).route(name) for name in ("damper.d", "f")]
        simulator = Simulator(model, GRID, {}, routes, ["y"])
        simulator.prove_shortcuts(random_batch(rng, 3))
        print(f"Runs of {GRID.stop:g} s in {GRID.steps} steps, by {simulator.shortcuts.restart}")
        print("   runs  seconds  failed  processes  seen so far  total MB")
        began, done, failed, seen, totals = time.perf_counter(), 0, 0, set[int](), []
        for report in range(1, REPORTS + 1):
            while (left := report * arguments.runs // REPORTS - done) > 0:
                runs = simulator.run(random_batch(rng, min(BATCH, left)))
                done += len(runs)
                failed += sum(isinstance(each, Failure) for each in runs)
            sizes = megabytes()
            seen.update(sizes)
            totals.append(sum(sizes.values()))
            print(
                f"{done:>7,} {time.perf_counter() - began:>8.1f} {failed:>7} {len(sizes):>10} "
                f"{len(seen):>12} {totals[-1]:>9.1f}",
                flush=True,
            )
    half = REPORTS // 2
    print(f"Peak: {max(totals[:half]):.1f} MB in the first half, {max(totals[half:]):.1f} MB after")


if __name__ == "__main__":
    main()

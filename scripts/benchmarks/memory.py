"""The memory of all processes over many runs of OpenModelica's Mass_Damper, which leaks."""

import contextlib
import time

import numpy as np
import psutil

from bridge.open_model import Model
from bridge.scenario.grid import Grid
from bridge.scenario.intervention import Forcing, Intervention
from bridge.scenario.routes import Router
from bridge.simulator import Simulator
from scripts.benchmarks.real import real_fmu
from scripts.benchmarks.report import Options, Report, table

GRID = Grid(0.0, 1e-3, 100)
BATCH = 20
"""As many runs as one round of a swarm."""
REPORTS = 20


def run(options: Options) -> Report:
    batches = 5 if options.quick else 50
    rng, rows, failed = np.random.default_rng(0), [], 0
    with Model(real_fmu("Mass_Damper"), workers=2) as model:
        routes = [Router(model.system).route(name) for name in ("damper.d", "f")]
        simulator = Simulator(model, GRID, {}, routes, ["y"])
        simulator.prove_shortcuts(_random_batch(rng, 3))
        began = time.perf_counter()
        for report in range(1, REPORTS + 1):
            for _ in range(batches):
                runs = simulator.run(_random_batch(rng, BATCH))
                failed += sum(bool(each.failure) for each in runs)
            seconds = time.perf_counter() - began
            rows.append((report * batches * BATCH, seconds, failed, _megabytes()))
    method = (
        f"Each run takes {GRID.steps} steps, with its own damping and its own force on the second "
        f"half, and restarts by {simulator.shortcuts.restart}. Memory is the proportional set "
        "size, so that pages which the processes share count once."
    )
    figures = table(("runs", "seconds", "failed", "total MB"), rows)
    return Report("Memory", [method, figures], {"rows": rows})


def _random_batch(rng: np.random.Generator, size: int) -> list[Intervention]:
    return [
        (
            Forcing("damper.d", 0, GRID.steps, rng.uniform(5, 20)),
            Forcing("f", GRID.steps // 2, GRID.steps, tuple(rng.uniform(-100, 100, 5))),
        )
        for _ in range(size)
    ]


def _megabytes() -> float:
    total, own = 0.0, psutil.Process()
    for process in (own, *own.children(recursive=True)):
        with contextlib.suppress(psutil.NoSuchProcess):
            total += process.memory_full_info().pss / 1e6
    return total

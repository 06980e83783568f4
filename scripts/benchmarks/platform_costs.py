"""What a counterfactual and a new worker cost on this platform, to compare it with another."""

import time
from statistics import median

import numpy as np

from bridge.scenario.intervention import Forcing
from causality import load_analysis
from causality.analysis.problem import open_model, pose
from scripts.benchmarks.analyses import example
from scripts.benchmarks.report import Options, Report, table_of

_BATCH = 20


def run(options: Options) -> Report:
    passes, rows = 3 if options.quick else 15, []
    analysis = load_analysis(example("vehicle", options.folder))
    with open_model(analysis, workers=1) as model:
        problem = pose(analysis, model)
        with problem.simulator(problem.effect.names) as simulator:
            steps = problem.grid.steps
            batch = [(Forcing("battery", 0, steps, each),) for each in np.linspace(1, 9, _BATCH)]

            def milliseconds(runs: int, batches: int, *, fresh: bool) -> float:
                began = time.perf_counter()
                for _ in range(batches):
                    simulator.run(batch[:runs], fresh=fresh)
                return 1000 * (time.perf_counter() - began) / (runs * batches)

            new = median(milliseconds(3, 1, fresh=True) for _ in range(3))
            simulator.prove_shortcuts(batch[:2])
            time.sleep(3)  # lets spare workers finish starting
            for runs in (_BATCH, 1):
                cost = median(milliseconds(runs, 50, fresh=False) for _ in range(passes))
                rows.append({"run": f"in a running worker, {runs} at a time", "ms": cost})
            rows.append({"run": "in a new process", "ms": new})
    method = (
        f"Whole runs of the vehicle on one worker, signals included; median of {passes} passes."
    )
    return Report("Costs on this platform", [method, table_of(rows)], {"rows": rows}, [])

"""A search that finds nothing, against calls of `simulate_fmu`."""

import time
from statistics import median

import attrs
import fmpy

from causality import Verdict, explain, load_analysis
from scripts.benchmarks.linear_oracle import LinearModel
from scripts.benchmarks.report import Options, Report, Target, figure

_STEP, _TARGET = 0.01, 20


def run(options: Options) -> Report:
    analysis = attrs.evolve(
        load_analysis(LinearModel(seed=1000).write(options.folder)),
        effect="eventually[10, 10](y > -1000)",
        step_size=_STEP,
        suspects={"u[1]": {}, "u[2]": {}},
    )
    ours, theirs = [], []
    for _ in range(2 if options.quick else 7):
        began = time.perf_counter()
        result = explain(analysis, workers=1)
        between = time.perf_counter()
        fmpy.simulate_fmu(str(analysis.fmu), output_interval=_STEP, output=["y"])
        ours.append(between - began)
        theirs.append(time.perf_counter() - between)
        assert result.verdict is Verdict.NO_CAUSE_FOUND
    calls = median(ours) / median(theirs)
    text = (
        f"Two inputs of a linear model cannot remove the effect. `explain` takes "
        f"{result.simulations:,} runs of 1,000 steps and {figure(median(ours))} s on one worker, "
        f"whose start is included. One call of `simulate_fmu` takes {figure(median(theirs))} s."
    )
    target = Target(
        "a fruitless search, two inputs, 1,000 steps, one worker",
        f"as long as {_TARGET} calls of `simulate_fmu`",
        f"{figure(calls)} calls",
        calls <= _TARGET,
    )
    return Report("A fruitless search", [text], {"ours": ours, "theirs": theirs}, [target])

"""The runs that an analysis takes, on random linear models and on fresh mutants."""

from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from causality import Result, explain, verify
from causality.causes.safeguards import Progress
from fmus.benchmarks import SYSTEMS
from scripts.benchmarks import linear_oracle
from scripts.benchmarks.analyses import write_analysis
from scripts.benchmarks.mutation import Subject
from scripts.benchmarks.report import Options, Report, Target, figure, progress, table

_FIRST_SEED, _MUTANT_SEED = 1000, "fresh"
"""The search was tuned on other seeds."""
_PUMP_MUTANTS = (("tanks-1", 2), ("tanks-1", 4), ("tanks-2", 4), ("tanks-2", 5))
"""All those of the part `mutants` in which a pump of the two smaller systems is stuck."""


class _Analysed(NamedTuple):
    result: Result
    first_cause: int | None
    """The runs up to it."""


def run(options: Options) -> Report:
    seeds = range(_FIRST_SEED, _FIRST_SEED + (5 if options.quick else 30))
    models = [linear_oracle.LinearModel(seed) for seed in seeds]
    linear = [_analyse(model.write(options.folder)) for model in models]
    marks = [linear_oracle.mark(m, each.result) for m, each in zip(models, linear, strict=True)]
    ratios = np.percentile([ratio for each in marks for ratio in each.ratios], [50, 90, 100])
    wrong = np.sum([(each.false, each.not_minimal, each.lost) for each in marks], axis=0).tolist()

    mutants, rows = [], []
    for name in list(SYSTEMS)[:: 4 if options.quick else 1]:
        subject = Subject(name, options.folder)
        (mutant,) = subject.mutants(1, f"{_MUTANT_SEED} {name}")
        settings = subject.settings(mutant, subject.order)
        mutants.append(_analyse(write_analysis(options.folder / f"{name}.toml", settings)))
        result, first = mutants[-1]
        found = any(mutant.variable in cause.variables for cause in result.causes)
        cells = (result.simulations, first, len(result.causes), found, bool(verify(result)))
        rows.append((name, len(subject.order), str(mutant), *cells))
    pumps = sum(_pump_is_found(*each, options.folder) for each in _PUMP_MUTANTS)

    runs = [median(each.result.simulations for each in group) for group in (linear, mutants)]
    first_cause = median(each.first_cause for each in linear + mutants if each.first_cause)
    targets = [
        Target(
            "runs on random linear models, median",
            "1,500, with no cause lost",
            "{}; {} causes false, {} not minimal, {} lost".format(figure(runs[0]), *wrong),
            runs[0] <= 1500 and not any(wrong),
        ),
        Target(
            "change over the optimum: median; 90th percentile",
            "1.03; 1.10",
            "{:.3f}; {:.3f}; {:.3f} at worst".format(*ratios),
            bool(ratios[0] <= 1.03 and ratios[1] <= 1.1),
        ),
        Target(
            "runs on the mutants with all suspects, median",
            "7,200; the stuck pumps are found too",
            f"{figure(runs[1])}; {pumps} of {len(_PUMP_MUTANTS)} pumps",
            runs[1] <= 7200 and pumps == len(_PUMP_MUTANTS),
        ),
        Target(
            "runs until the first cause, median", "100", figure(first_cause), first_cause <= 100
        ),
    ]
    headings = ("runs", "first cause", "causes", "its variable is found", "all verify")
    paragraphs = [
        f"{linear_oracle.RULE} The {len(linear)} models have "
        f"{sum(len(each.result.causes) for each in linear)} causes, and the search says that it "
        f"stopped early on {sum(bool(each.result.search.stopped) for each in linear)}. "
        "Runs include the checks before the search and the fixes after it.",
        "One mutant of each system, with every variable a suspect:",
        table(("system", "suspects", "mutant", *headings), rows),
    ]
    figures = {"linear": [(each.result.simulations, each.first_cause) for each in linear]}
    return Report("Runs", paragraphs, figures | {"mutants": rows}, targets)


def _analyse(analysis: Path) -> _Analysed:
    seen: list[Progress] = []
    result = explain(analysis, workers=1, progress=seen.append)
    progress(f"{analysis.stem}: {result.simulations:,} runs")
    return _Analysed(result, next((each.simulations for each in seen if each.causes), None))


def _pump_is_found(system: str, number: int, folder: Path) -> bool:
    subject = Subject(system, folder)
    mutant = subject.mutants(number)[-1]
    path = write_analysis(folder / "pump.toml", subject.settings(mutant, subject.order))
    return any(mutant.variable in cause.variables for cause in _analyse(path).result.causes)

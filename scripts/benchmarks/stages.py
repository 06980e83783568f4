"""What each stage of the search finds and costs on hybrid and multimodal models."""

import random
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import median

import attrs

from causality import Analysis, Result, Search, explain, load_analysis
from fmus import write_example
from fmus.build import build_fmu
from scripts.benchmarks.report import Options, Report, progress, table

LANDSCAPES = {
    "Rastrigin": "ab",
    "Ackley": "ab",
    "product": "ab",
    "ripples": "u",
    "thermostat": "u",
    "bouncing ball": "u",
}
"""The kinds in landscapes.c, and their suspects."""
_FIRST_SEED = 100
"""The search was tuned on seeds below it."""


def landscape(name: str, seed: int, **search: object) -> Analysis:
    """One of the models, shifted at random."""
    rng = random.Random(seed)
    return Analysis(
        fmu=build_fmu(Path(__file__).with_name("landscapes.c")),
        effect="eventually[10, 10](y > 0)",
        parameters={"kind": [*LANDSCAPES].index(name), "p": rng.random(), "q": rng.random()},
        suspects={suspect: {} for suspect in LANDSCAPES[name]},
        search={"seed": seed, "max_causes": 3, **search},
    )


def run(options: Options) -> Report:
    seeds = range(_FIRST_SEED, _FIRST_SEED + (2 if options.quick else 5))
    models = {name: [landscape(name, seed) for seed in seeds] for name in LANDSCAPES}
    for name in ("vehicle", "suspension-otu"):
        analysis = load_analysis(write_example(name, options.folder / name))
        models[name] = [attrs.evolve(analysis, search=Search(seed=_FIRST_SEED, max_causes=3))]
    rows, runs, witnesses = [], Counter[str](), Counter[str]()
    for name, analyses in models.items():
        progress(name)
        ours, swarm = ([_explain(each, method) for each in analyses] for method in (None, "swarm"))
        rows.append((name, *_summary(ours), *_summary(swarm)))
        for stage, (spent, found) in (item for each in ours for item in each.search.stages.items()):
            runs[stage] += spent
            witnesses[stage] += found
    stages = [(stage, spent, witnesses[stage]) for stage, spent in runs.most_common()]
    columns = ("solved", "causes", "median runs")
    paragraphs = [
        f"Six models from `landscapes.c`, each with {len(seeds)} seeds, and two examples; "
        '`max_causes` is 3. "Solved" counts the analyses with a cause, of those with the effect.',
        table(("model", *columns, *(f"swarm alone: {each}" for each in columns)), rows),
        "The stages of the default search, over all of these. A witness counts where no subset of "
        "its slices had one before.",
        table(("stage", "runs", "witnesses"), stages),
    ]
    return Report("The stages of the search", paragraphs, {"models": rows, "stages": stages})


def _explain(analysis: Analysis, method: str | None) -> Result:
    search = attrs.evolve(analysis.search, method=method)
    return explain(attrs.evolve(analysis, search=search), workers=1)


def _summary(results: Sequence[Result]) -> tuple[str, int, int]:
    searched = [each for each in results if each.effect_occurred]
    return (
        f"{sum(bool(each.causes) for each in searched)} of {len(searched)}",
        sum(len(each.causes) for each in searched),
        round(median([each.simulations for each in searched] or [0])),
    )

"""Two workers against one, on an FMU that is slow enough for it to matter."""

from bridge.open_model import available_cores
from scripts.benchmarks.analyses import in_words, mass_damper, spans
from scripts.benchmarks.command import run_explain
from scripts.benchmarks.report import Options, Report, Target, table_of


def run(options: Options) -> Report:
    search = {"max_variables": 1, "granularity": [2]} if options.quick else {}
    analysis = mass_damper(options.folder, search=search)
    runs = {workers: run_explain(analysis, f"--workers={workers}") for workers in (1, 2)}
    speed_up = runs[1].seconds / runs[2].seconds
    one, two = ([cause.fingerprint() for cause in each.result.causes] for each in runs.values())
    identical = one == two
    rows = [
        {
            "workers": workers,
            "seconds": each.seconds,
            "simulations": each.result.simulations,
            "FMU steps": each.result.search.steps,
            "causes": in_words(map(spans, each.result.causes)),
        }
        for workers, each in runs.items()
    ]
    paragraphs = [
        "`fmucause explain` on OpenModelica's `Mass_Damper.fmu`, with 30,000 steps and four "
        "suspects, from the start of the process. Causes count as identical when their order, "
        "slices, contingencies and every value of their witnesses are.",
        "**Quick mode searched single variables on two slices only.**" * options.quick,
        table_of(rows),
    ]
    judged = not identical or (not options.quick and available_cores() > 1)
    target = Target(
        "two workers against one, on `Mass_Damper.fmu`",
        "1.7 times, with identical causes",
        f"{speed_up:.2f} times, with {'identical' if identical else 'different'} causes",
        identical and speed_up >= 1.7 if judged else None,
    )
    return Report("Two workers", paragraphs, {"rows": rows, "identical": identical}, [target])

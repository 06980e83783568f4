"""The subcommands for one run: explain, verify and simulate."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from causality.cli.options import AnalysisFile, FailOnEffect, ResultFile, Seed, TraceFile, Workers
from causality.cli.terminal import Status, say, show, status_line, warn

if TYPE_CHECKING:
    from causality.inquiry import Progress


def explain(
    analysis: AnalysisFile,
    trace: TraceFile = None,
    json: Annotated[
        Path | None, Option(metavar="FILE", help="Save the result; - prints it instead of words.")
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write the report.")] = None,
    workers: Workers = None,
    seed: Seed = None,
    time_budget: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop then, with the causes found so far.")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check everything and estimate the cost, with no search.")
    ] = False,
    fail_on_effect: FailOnEffect = False,
) -> None:
    """Find the causes of a failure, and the smallest change that avoids it.

    Example: fmucause explain analysis.toml --trace run17.csv --report run17.html
    """
    import attrs

    from causality import explaining
    from causality.analysis_file import as_analysis, located
    from causality.files import check_writable
    from causality.result_file import to_json

    settings = as_analysis(analysis, trace, seed)
    if time_budget is not None:
        search = attrs.evolve(settings.search, time_budget=time_budget)
        settings = attrs.evolve(settings, search=search)
    to_stdout = json == Path("-")
    for output in filter(None, (None if to_stdout else json, report)):
        check_writable(output, [analysis, *settings.files.values()])
    if dry_run:
        from causality.dry_run import estimate

        with located(analysis):
            cost = estimate(settings, workers)
        warn(cost.warnings)
        show(str(cost))
        return

    with located(analysis), status_line("Running the actual run") as update:
        result = explaining.explain(
            settings, workers=workers, progress=lambda progress: update(_searching(progress))
        )
    warn(result.warnings)
    if json and not to_stdout:
        result.save(json)
    if report:
        result.save_report(report)
    show(to_json(result).rstrip() if to_stdout else str(result))
    if result.stopped_by == "interrupt":
        raise Exit(Status.INTERRUPTED)
    if fail_on_effect and result.effect_occurred:
        raise Exit(Status.EFFECT_OCCURRED)


def verify(result: ResultFile) -> None:
    """Replay every witness of a result on a fresh instance.

    Example: fmucause verify run17.json
    """
    from causality import verifying

    verification = verifying.verify(result)
    for problem in verification.problems:
        say(f"{result}: {problem}")
    if not verification:
        raise Exit(Status.FAILED)
    count = verification.replayed
    replay = {0: "There is no witness to replay", 1: "Its witness replays"}
    show(f"{result} is verified. {replay.get(count, f'All {count} witnesses replay')}.")


def simulate(
    analysis: AnalysisFile,
    output: Annotated[Path, Option(metavar="FILE.csv", help="Where to write the run.")],
    trace: TraceFile = None,
) -> None:
    """Run the actual run, and write its inputs, outputs and suspects as CSV.

    Example: fmucause simulate analysis.toml --output actual.csv
    """
    from bridge.traces import write_csv
    from causality import simulating
    from causality.analysis_file import as_analysis, located
    from causality.files import check_writable, replacing

    settings = as_analysis(analysis, trace)
    check_writable(output, [analysis, *settings.files.values()])
    with located(analysis):
        run = simulating.simulate(settings)
    warn(run.warnings)
    with replacing(output) as draft:
        write_csv(draft, run.time, run.signals)
    verdict = {None: "", True: " The effect occurs.", False: " The effect does not occur."}
    say(f"Wrote {len(run.time):,} rows to {output}.{verdict[run.effect_occurred]}")


def _searching(progress: "Progress") -> str:
    names, remaining, simulations = progress
    more = f", {remaining:,} more of this size to go" if remaining else ""
    return f"Searching {' with '.join(names)}{more} ({simulations:,} simulations)"

"""The explain subcommand."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from bridge.errors import InputError
from causality.cli.options import AnalysisFile, FailOnEffect, Seed, TimeBudget, TraceFile, Workers
from causality.cli.terminal import Status, show, status_line, warn

if TYPE_CHECKING:
    from causality.causes.safeguards import Progress


def explain(
    analysis: AnalysisFile,
    trace: TraceFile = None,
    json: Annotated[
        Path | None, Option(metavar="FILE", help="Save the result; - prints it instead of words.")
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write the report.")] = None,
    workers: Workers = None,
    seed: Seed = None,
    time_budget: TimeBudget = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check everything and estimate the cost, with no search.")
    ] = False,
    fail_on_effect: FailOnEffect = False,
) -> None:
    """Find the causes of a failure, and the smallest change that avoids it.

    Example: fmucause explain analysis.toml --trace run17.csv --report run17.html
    """

    from causality.analysis.analysis_file import as_analysis, located
    from causality.files import check_writable
    from causality.findings.result_file import to_json
    from causality.operations import explain as operation

    settings = as_analysis(analysis, trace, seed, time_budget)
    if dry_run and (json or report or fail_on_effect):
        warn(["A dry run has no result, so --json, --report and --fail-on-effect do nothing."])
    if json and report and json.resolve() == report.resolve():
        raise InputError(f"--json and --report both name {json}. Give each a file of its own.")
    to_stdout = json == Path("-")
    for output in filter(None, (None if to_stdout else json, report)):
        check_writable(output, [analysis, *settings.paths.values()])
    if dry_run:
        from causality.operations.dry_run import estimate

        with located(analysis):
            cost = estimate(settings, workers)
        warn(cost.warnings)
        show(str(cost))
        return

    with located(analysis), status_line("Running the actual run") as update:
        result = operation.explain(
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


def _searching(progress: "Progress") -> str:
    names, remaining, simulations = progress
    more = f", {remaining:,} more of this size to go" if remaining else ""
    return f"Searching {' with '.join(names)}{more} ({simulations:,} simulations)"

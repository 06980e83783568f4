"""The repair subcommand."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from bridge.errors import InputError
from causality.cli.options import AnalysisFile, Workers
from causality.cli.terminal import Status, show, status_line, warn


def repair(
    analysis: AnalysisFile,
    traces: Annotated[
        list[str], Argument(metavar="TRACES", help="A folder, a quoted pattern, or files.")
    ],
    json: Annotated[
        Path | None, Option(metavar="FILE", help="Save the result; - prints it instead of words.")
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write the report.")] = None,
    workers: Workers = None,
) -> None:
    """Find the smallest change of parameters with which every trace passes.

    Example: fmucause repair analysis.toml nightly/ --report repair.html
    """
    from causality.analysis.analysis_file import as_analysis
    from causality.files import check_writable
    from causality.findings.result_file import to_json
    from causality.operations import repair as operation

    if json and report and json.resolve() == report.resolve():
        raise InputError(f"--json and --report both name {json}. Give each a file of its own.")
    to_stdout = json == Path("-")
    inputs = [analysis, *as_analysis(analysis).paths.values()]
    inputs += operation.traces_for(analysis, traces).values()
    for output in filter(None, (None if to_stdout else json, report)):
        check_writable(output, inputs)
    with status_line("Running the traces as they are") as update:
        result = operation.repair(analysis, traces, workers=workers, progress=update)
    warn(result.warnings)
    if json and not to_stdout:
        result.save(json)
    if report:
        result.save_report(report)
    show(to_json(result).rstrip() if to_stdout else str(result))
    if result.stopped_by == "interrupt":
        raise Exit(Status.INTERRUPTED)
    if result.skipped:
        raise Exit(Status.FAILED)

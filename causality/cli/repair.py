"""The repair subcommand."""

from typing import Annotated

from typer import Argument, Exit

from causality.cli.options import AnalysisFile, JsonFile, ReportFile, Workers
from causality.cli.outputs import Outputs
from causality.cli.terminal import Status, status_line, warn


def repair(
    analysis: AnalysisFile,
    traces: Annotated[
        list[str], Argument(metavar="TRACES", help="A folder, a quoted pattern, or files.")
    ],
    json: JsonFile = None,
    report: ReportFile = None,
    workers: Workers = None,
) -> None:
    """Find the smallest change of parameters with which every trace passes.

    Example: fmucause repair analysis.toml nightly/ --report repair.html
    """
    from causality.analysis.analysis_file import as_analysis
    from causality.operations import repair as operation

    inputs = [analysis, *as_analysis(analysis).paths.values()]
    outputs = Outputs(json, report, [*inputs, *operation.traces_for(analysis, traces).values()])
    with status_line("Running the traces as they are") as update:
        result = operation.repair(analysis, traces, workers=workers, progress=update)
    warn(result.warnings)
    outputs.write(result)
    if result.skipped:
        raise Exit(Status.FAILED)

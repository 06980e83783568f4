"""The export subcommand."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from causality.cli.options import ResultFile
from causality.cli.terminal import Status, say, show, status_line


def export(
    result: ResultFile,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write. Nothing is overwritten.")],
) -> None:
    """Write each witness as an input CSV and a command that replays it in FMPy.

    Example: fmucause export run17.json --out witnesses
    """
    from causality.analysis.analysis_file import located
    from causality.fixes.repair_result import Repair, load_result_or_repair
    from causality.operations import export as exporting
    from causality.operations.export.repair import export_repair

    loaded = load_result_or_repair(result)
    if isinstance(loaded, Repair) and not loaded.parameters:
        say(f"{result} changes no parameter, so there is nothing to export.")
        return
    if not (isinstance(loaded, Repair) or loaded.causes or loaded.defects):
        say(f"{result} has no cause and no defect, so there is no witness to export.")
        return
    with located(result), status_line("Running the actual run") as update:
        if isinstance(loaded, Repair):
            commands, agreed = export_repair(loaded, out, update)
        else:
            commands, agreed = exporting.export(loaded, out, update)
    show(commands)
    if not agreed:
        raise Exit(Status.FAILED)

"""The init subcommand."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from causality.cli.terminal import show, warn


def init(
    model: Annotated[
        Path, Argument(metavar="MODEL", help="An FMU, its extracted folder or an SSP.")
    ],
    trace: Annotated[
        Path | None, Option(metavar="FILE", help="The recorded run that went wrong.")
    ] = None,
    output: Annotated[
        Path, Option(metavar="FILE", help="The file to write. It is never overwritten.")
    ] = Path("analysis.toml"),
) -> None:
    """Write a commented analysis file to start from.

    Example: fmucause init Vehicle.fmu --trace run17.csv
    """
    from bridge.processes.system import command_line
    from causality.operations.init import write_template

    warn(write_template(model, output, trace))
    show(
        f"Wrote {output}. Fill in its effect and pick suspects, then: "
        f"fmucause explain {command_line([str(output)])}"
    )

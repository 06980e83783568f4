"""The inspect subcommand."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from causality.cli.terminal import show, warn


def inspect(
    model: Annotated[
        Path,
        Argument(metavar="MODEL", help="An FMU, its extracted folder, an SSP or an analysis file."),
    ],
    patterns: Annotated[
        list[str] | None,
        Argument(metavar="[PATTERN]...", help="List only these names; * is any text."),
    ] = None,
    everything: Annotated[bool, Option("--all", help="Do not cut long lists short.")] = False,
) -> None:
    """List what can be a suspect, and by which route.

    Example: fmucause inspect Vehicle.fmu 'lidar*'
    """
    from causality.operations import inspect as inspecting

    text, warnings = inspecting.inspect(model, patterns or (), everything=everything)
    warn(warnings)
    show(text)

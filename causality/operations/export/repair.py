"""A repair as a table of parameters, and as commands that show it in `fmpy simulate`."""

import json
from collections.abc import Callable
from pathlib import Path

import attrs

from bridge.errors import InputError
from causality.files import create_text
from causality.fixes.repair_result import Repair
from causality.operations.export.scripts import check_free, export
from causality.operations.verify.repair import changed_files
from causality.result import Result
from causality.tables import one_line


def export_repair(
    repair: Repair, folder: Path, progress: Callable[[str], None] = lambda _: None
) -> tuple[str, bool]:
    """Write the new values as a table, and the closest traces' runs as commands for FMPy.

    Returns the commands with remarks, and whether FMPy agreed about all that were written.
    """
    table = folder / "parameters.toml"
    places = {folder / f"trace-{number}": run for number, run in enumerate(repair.closest, 1)}
    check_free(folder, [table, *places])
    if changed := changed_files(repair):
        raise InputError(changed[0])
    lines = [f"{json.dumps(n, ensure_ascii=False)} = {v!r}" for n, v in repair.parameters.items()]
    create_text(table, "\n".join(["[parameters]", *lines, ""]))
    paragraphs, all_agreed = [f"# The new values are in {one_line(str(table))}."], True
    for place, run in places.items():
        result = Result(**attrs.asdict(repair.findings_of(run), recurse=False))
        try:
            commands, agreed = export(result, place, progress)
        except InputError as error:
            commands, agreed = f"# {one_line(str(error))}", True
        paragraphs += [f"# {one_line(run.name)}, before and after the repair", commands]
        all_agreed &= agreed
    return "\n\n".join(paragraphs), all_agreed

"""Writing each witness's input file and script, after FMPy has tried it."""

import os
import sys
from collections.abc import Callable
from pathlib import Path

from bridge.errors import InputError, listing
from bridge.processes.system import command_line
from causality.analysis.problem import open_model, pose
from causality.analysis.provenance import hashed_paths, hashes
from causality.analysis.settings import Analysis
from causality.causes.ac1 import align
from causality.counterfactuals.holding import with_proven_holding
from causality.files import check_writable, create_text
from causality.operations.export.trial import INSTEAD, Exported, try_in_fmpy
from causality.operations.export.witnesses import Witness, witnesses
from causality.operations.verify import recorded_analysis
from causality.result import Result
from causality.tables import one_line

if sys.platform == "win32":
    _SUFFIX, _HEADER, _CHANGE_FOLDER = ".cmd", ["@echo off", "chcp 65001 > nul"], "cd /d"
else:
    _SUFFIX, _HEADER, _CHANGE_FOLDER = ".sh", ["#!/bin/sh"], "cd"


def export(
    result: Result, folder: Path, progress: Callable[[str], None] = lambda _: None
) -> tuple[str, bool]:
    """Write the actual run and the witnesses, after trying each in FMPy.

    Returns their commands with remarks, and whether FMPy agreed about all that were written.
    Raises InputError, with nothing written, where it can express none of the witnesses.
    """
    wanted = list(witnesses(result))
    files = [file for each in wanted for file in _files(folder, each.stem)]
    check_free(folder, files)
    check_writable(files[0], [])
    analysis = _unchanged_analysis(result)
    with open_model(analysis, workers=1) as model:
        if "" not in model.system.members:
            raise InputError(
                "no witness can be exported, since `fmpy simulate` runs one FMU and this analysis "
                f"has a system of FMUs and connections. {INSTEAD}"
            )
        problem, _ = align(pose(analysis, model, for_search=bool(result.causes)))
        problem, runs = with_proven_holding(problem) if result.causes else problem, []
        for witness in wanted:
            progress(f"Trying in FMPy: {witness.title}")
            runs.append(try_in_fmpy(problem, witness))
        reads_files = analysis.data_files or model.pool.folders.undeclared
    if not any(run.replay for run in runs[1:]):
        reasons = " ".join(dict.fromkeys(run.remark for run in runs[1:]))
        raise InputError(f"no witness can be exported. {reasons} {INSTEAD}")
    home = analysis.folder if reads_files else None
    paragraphs = [_write(folder, *each, home) for each in zip(wanted, runs, strict=True)]
    return "\n\n".join(paragraphs), not any(run.contradicted for run in runs)


def _write(folder: Path, witness: Witness, run: Exported, home: Path | None) -> str:
    """Returns its remarks and commands. `home` is where the FMU finds the files that it reads."""
    remark = run.remark if run.replay else f"Not exported. {run.remark}"
    remarks = [_comment(witness.title), _comment(remark)]
    if not run.replay:
        return "\n".join(remarks)
    inputs, outputs, script = _files(folder.absolute(), witness.stem)
    commands = [f"{_CHANGE_FOLDER} {command_line([str(home.absolute())])}"] if home else []
    commands.append(command_line(["fmpy", *run.replay.command(inputs, outputs)]))
    if run.replay.inputs:
        create_text(inputs, run.replay.inputs)
    # In a batch file, unlike at the prompt, only doubling keeps a percent sign.
    stored = [each.replace("%", "%%") for each in commands] if _SUFFIX == ".cmd" else commands
    create_text(script, os.linesep.join([*_HEADER, *remarks, *stored, ""]), 0o777)
    return "\n".join([*remarks, *commands])


def _comment(text: str) -> str:
    if _SUFFIX == ".cmd":  # cmd.exe expands variables even in a remark
        return f"rem {one_line(text).replace('%', 'percent')}"
    return f"# {one_line(text)}"


def _unchanged_analysis(result: Result) -> Analysis:
    analysis = recorded_analysis(result)
    paths, now = hashed_paths(analysis), hashes(analysis)
    if changed := [str(paths[key]) for key in now if result.hashes.get(key) != now[key]]:
        raise InputError(f"{listing(changed)} changed after the analysis. Explain it again.")
    return analysis


def _files(folder: Path, stem: str) -> tuple[Path, Path, Path]:
    """A run's input, its output and its script."""
    return folder / f"{stem}-input.csv", folder / f"{stem}-output.csv", folder / (stem + _SUFFIX)


def check_free(folder: Path, files: list[Path]) -> None:
    """Refuse a folder that already holds one of these."""
    if taken := [file.name for file in files if os.path.lexists(file)]:
        raise InputError(
            f"{folder} already holds {listing(taken)}, and nothing is overwritten. "
            "Pick another folder."
        )

"""One run of one FMU in the terms of `fmpy simulate`: its arguments and its input file."""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from lxml import etree

from bridge.arrays import Floats
from bridge.errors import Fault, InputError, ModelError
from bridge.model.system import System
from bridge.model.variables import Variable
from bridge.scenario.context import is_continuous
from bridge.scenario.grid import ROUNDING
from bridge.scenario.intervention import Intervention
from bridge.scenario.run import Run, repeat_last_row
from bridge.scenario.wiring import Wiring
from bridge.text import as_cell
from bridge.traces import Column, read_trace

_GIVEN = ("input", "parameter")
_START_SECONDS, _STEP_SECONDS = 60.0, 0.002
"""How much longer than one of our runs FMPy may take: at all, and for each step."""


class Inexpressible(Exception):
    """FMPy's command line has no way to say this. The message is the reason."""


class Replay(NamedTuple):
    """One run as a command of FMPy."""

    arguments: tuple[str, ...]
    inputs: str
    """The text of the input file. Empty where the run needs none."""

    def command(self, inputs: Path, outputs: Path) -> list[str]:
        """What follows `fmpy`."""
        reads = ["--input-file", str(inputs)] if self.inputs else []
        return [*self.arguments, *reads, "--output-file", str(outputs)]


class _Written(NamedTuple):
    """A scalar or a whole array, with its values in shape (elements, rows)."""

    name: str
    variable: Variable
    values: Floats


class Translator:
    """Says in FMPy's terms what the stepping loop writes to the FMU."""

    def __init__(
        self, system: System, wiring: Wiring, signals: Sequence[str], actual: Floats
    ) -> None:
        self._wiring, self._actual = wiring, actual
        _, self._fmu, self._exchange, self._tolerance, *_ = wiring.members[0]
        description = etree.parse(self._fmu.folder / "modelDescription.xml")
        self._declared = set(description.xpath("ModelVariables/*/@name", smart_strings=False))
        # FMPy sets only the alias that is declared settable, which here comes last.
        ordered = sorted(system.variables.values(), key=lambda v: (v.tunable, v.presettable))
        self._settable = {(each.type, each.reference): each for each in ordered}
        self._signals = [system.variables[name] for name in signals]

    def replay(self, intervention: Intervention) -> Replay:
        """Raises Inexpressible where FMPy's command line cannot make the run."""
        for clock in self._fmu.clocks if self._wiring.members[0].clocked else ():
            if clock.causality == "input":
                raise Inexpressible(f'FMPy does not tick the input clock "{clock.name}".')
        starts: dict[str, str] = {}
        columns = []
        for written in self._written(intervention):
            name, variable, values = written
            if variable.causality == "structuralParameter":
                if (values[:, 0] == variable.starts).all():
                    continue
                raise Inexpressible(f'FMPy has no configuration mode in which to set "{name}".')
            moves = bool((values != values[:, :1]).any())
            # FMPy sets start values before FMI 2 allows an input to be set.
            prefers_column = (
                variable.causality == "input" and len(values) == 1 and _is_heading(name)
            )
            if moves or prefers_column:
                columns.append(written)
            if variable.causality != "input" or not (moves or prefers_column):
                starts[name] = " ".join(_start(variable, value) for value in values[:, 0].tolist())
        texts = {self._name(variable): text for variable, text in self._wiring.strings}
        starts |= texts
        for name, value in starts.items():
            if _is_option(name) or (name in texts and _is_option(value)):
                raise Inexpressible(f'FMPy would read the start value of "{name}" as an option.')
        outputs = [n for n in dict.fromkeys(map(self._name, self._signals)) if not _is_option(n)]
        arguments = [
            *("simulate", str(self._fmu.path), *self._experiment()),
            *(["--start-values", *(w for pair in starts.items() for w in pair)] if starts else []),
            *(["--output-variables", *outputs] if outputs else []),
        ]
        return Replay(tuple(arguments), self._table(columns) if columns else "")

    def run(self, intervention: Intervention, ours: Run, timeout: float, home: Path) -> Run:
        """The run that FMPy's command line gives in the folder `home`.

        Where FMPy fails it raises ModelError, unless ours failed too. Inputs and parameters are
        taken from `ours`, since FMPy records them a row late.
        """
        if ours.failure and ours.failure.fault in (Fault.DISCARD, Fault.TIMEOUT):
            raise Inexpressible("The run hangs or discards a step, so FMPy would never end it.")
        replay, grid = self.replay(intervention), self._wiring.grid
        with tempfile.TemporaryDirectory(prefix="fmucause-") as folder:
            inputs, outputs = Path(folder, "input.csv"), Path(folder, "output.csv")
            inputs.write_text(replay.inputs, encoding="utf-8")
            timeout += _START_SECONDS + _STEP_SECONDS * grid.steps
            if error := self._call(replay.command(inputs, outputs), home, folder, timeout):
                if ours.failure:
                    return ours._replace(failure=ours.failure._replace(detail=error))
                compiling = f" First run `fmpy compile` on {self._fmu.path}."
                advice = compiling if "platform" in error else ""
                raise ModelError(f"FMPy fails on this run: {error}{advice}")
            try:
                return self._recorded(read_trace(outputs).columns, ours)
            except InputError as error:
                raise ModelError(f"What FMPy wrote could not be checked: {error}") from None

    def _recorded(self, columns: Mapping[str, Column], ours: Run) -> Run:
        grid, signals = self._wiring.grid, ours.signals.copy()
        last_row = grid.steps
        for signal, variable in zip(signals, self._signals, strict=True):
            if self._settable[variable.type, variable.reference].causality in _GIVEN:
                continue
            if not (column := columns.get(variable.name)):
                raise ModelError(f'FMPy did not record "{variable.name}".')
            # Where the FMU ends the run, the row that follows has its last values.
            reached = math.ceil((column.time[-1] - grid.start) / grid.step - ROUNDING)
            last_row = min(last_row, reached)
            rows = np.searchsorted(column.time, grid.time - ROUNDING * grid.step)  # before an event
            factor, offset = variable.sign
            signal[:] = factor * column.values.take(rows, mode="clip") + offset
        repeat_last_row(signals, last_row)
        return Run(signals, last_row)

    def _call(self, command: list[str], home: Path, folder: str, timeout: float) -> str | None:
        """Returns the last line of FMPy's error, if it fails."""
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-m", "fmpy.cli", *command],
                cwd=home,
                env={**os.environ, "TMPDIR": folder},  # FMPy leaves its folder when it fails
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=timeout,
            )
        except subprocess.TimeoutExpired:
            raise ModelError(f"FMPy did not finish this run in {timeout:.0f} s.") from None
        lines = done.stderr.strip().splitlines() or [f"exit status {done.returncode}"]
        return lines[-1] if done.returncode else None

    def _experiment(self) -> Iterator[str]:
        grid = self._wiring.grid
        yield from ("--start-time", _decimal(grid.start), "--stop-time", _decimal(grid.stop))
        yield from ("--output-interval", _decimal(grid.step))
        if self._exchange:
            yield from ("--interface-type", "ModelExchange")
        if self._exchange or self._wiring.options.solver_tolerance:
            yield from ("--relative-tolerance", f"{self._tolerance:g}")

    def _written(self, intervention: Intervention) -> Iterator[_Written]:
        """The inputs, and the parameters and start values that are given or forced."""
        wiring = self._wiring
        segments = wiring.segments(intervention, self._actual)
        touched = wiring.given | {segment.slot for segment in segments}
        bases = {drive.slot: drive.base for drive in wiring.drives}
        for transfer in (*wiring.structural, *wiring.parameters, *wiring.inputs):
            slots = range(transfer.slot, transfer.slot + transfer.size)
            if transfer in wiring.inputs or not touched.isdisjoint(slots):
                values = np.array([np.broadcast_to(bases[s], wiring.grid.rows) for s in slots])
                for slot, start, stop, forced, *_ in segments:
                    if slot in slots and start >= 0:
                        values[slot - transfer.slot, start:stop] = forced
                variable = self._settable[transfer.type, transfer.references[0]]
                yield _Written(self._name(variable), variable, values)

    def _table(self, columns: Sequence[_Written]) -> str:
        """A row for each point of the grid, so that FMPy has nothing to interpolate."""
        _check_columns(columns)
        time = self._wiring.grid.time
        values = np.concatenate([each.values for each in columns])
        rows = at = np.arange(len(time))
        if self._exchange:  # a step's inputs are held, and a repeated time is an event
            jumps = 1 + np.flatnonzero((values[:, 1:] != values[:, :-1]).any(axis=0))
            rows, at = np.insert(rows, jumps, jumps - 1), np.insert(at, jumps, jumps)
        cells = [list(map(repr, time[at].tolist()))] + [
            [" ".join(map(repr, row)) for row in each.values[:, rows].T.tolist()]
            for each in columns
        ]
        headings = [f'"{name}"' for name in ("time", *(each.name for each in columns))]
        return "".join(f"{','.join(line)}\n" for line in (headings, *zip(*cells, strict=True)))

    def _name(self, variable: Variable) -> str:
        """FMPy knows an FMI 3 array only as a whole."""
        return variable.name if variable.name in self._declared else variable.name.rsplit("[", 1)[0]


def _check_columns(columns: Sequence[_Written]) -> None:
    for name, variable, values in columns:
        if not _is_heading(name):
            raise Inexpressible(
                f'"{name}" changes, and an input file of FMPy cannot hold its name.'
            )
        alike = (
            c for c in columns if c.variable.type == variable.type and is_continuous(c.variable)
        )
        if len(values) > 1 and (
            not is_continuous(variable) or any(len(each.values) != len(values) for each in alike)
        ):
            raise Inexpressible(
                f'The array "{name}" changes. FMPy reads an array from an input file only where it '
                "is continuous, and all continuous inputs of its type are arrays of its size."
            )


def _is_heading(name: str) -> bool:
    """FMPy splits at every comma, and would not undo a guard against spreadsheet formulas."""
    plain = name.isprintable() and not set(name) & set(',"') and as_cell(name) == name
    return plain and name != "time"


def _is_option(word: str) -> bool:
    return word.startswith("-")


def _start(variable: Variable, value: float) -> str:
    if variable.kind != "boolean":
        return _decimal(value)
    return str(bool(value)).lower()


def _decimal(value: float) -> str:
    """With no exponent, since FMPy would take -1e-05 for an option."""
    return np.format_float_positional(value + 0.0, trim="-")

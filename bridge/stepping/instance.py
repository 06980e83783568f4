"""One instance of an FMU, with the same methods for every FMI version."""

import abc
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fmpy.fmi1 import FMICallException

from bridge.errors import CallFailed, Fault
from bridge.model.description import Fmu
from bridge.model.sources import library
from bridge.scenario.grid import Grid
from bridge.stepping.fmi.callbacks import DISCARD
from bridge.stepping.fmi.callbacks import call_failed as call_failed
from bridge.stepping.fmi.internals import lenient
from bridge.stepping.fmi.versions import VERSIONS
from bridge.stepping.native import address

TERMINATED = -1
"""Beside the FMI statuses: a step after which the FMU asks to end the simulation."""


class Entry(NamedTuple):
    """A C function for the compiled loop, with the signature of FMI `version`."""

    function: int
    context: int
    version: int


class Instance(abc.ABC):
    """What Co-Simulation and Model Exchange share. FMPy's FMICallException passes through."""

    def __init__(self, name: str, fmu: Fmu, *, model_exchange: bool) -> None:
        version = VERSIONS[fmu.version]
        interface = fmu.model_exchange if model_exchange else fmu.co_simulation
        binding = version.model_exchange if model_exchange else version.co_simulation
        assert interface
        self.fmu = fmu
        self.name = name or fmu.path.name
        self.keep_history = False
        """Whether a snapshot from before the current step may yet be restored."""
        directory = Path.cwd()
        try:
            self.fmpy = lenient(binding)(
                guid=fmu.token,
                modelIdentifier=interface.identifier,
                unzipDirectory=str(fmu.folder),
                instanceName=name or interface.identifier,
                libraryPath=str(library(fmu, interface)),
            )
        except Exception as error:  # FMPy raises bare Exception
            raise CallFailed(Fault.UNLOADABLE, _loading_advice(fmu, error)) from None
        finally:
            os.chdir(directory)
        self.fmi = version(self.fmpy)
        self.instantiate()

    def instantiate(self) -> None:
        try:
            self.fmi.instantiate()
        except Exception:  # FMPy raises bare Exception, and in FMI 1 nothing
            self.fmpy.component = None
        if not self.fmpy.component:
            raise CallFailed(Fault.ERROR, f"{self.name} could not be instantiated")
        self.fmi.prepare()

    def free(self) -> None:
        """Free the instance and keep its library loaded."""
        self.fmi.call("FreeInstance")

    def reset(self) -> None:
        self.fmpy.reset()
        self.fmi.prepare()

    def enter_initialisation(self, grid: Grid) -> None:
        self.fmi.enter_initialisation(self.fmu.experiment.tolerance, grid.start, _end(grid))

    def exit_initialisation(self, grid: Grid) -> None:
        self.fmi.exit_initialisation(grid.start, _end(grid))

    def get(self, type_: str, references: Sequence[int], size: int) -> list[float]:
        values = self.fmi.get(type_, references, size)
        if type_ == "Boolean":
            return [float(value not in (0, b"\0")) for value in values]
        return [float(value) for value in values]

    def set(self, type_: str, references: Sequence[int], values: Sequence[Any]) -> None:
        if type_ == "Boolean":
            values = [bool(value) for value in values]
        elif type_ not in ("Real", "Float64", "Float32", "String"):
            values = [int(value) for value in values]
        self.fmi.set(type_, references, values)

    @abc.abstractmethod
    def step(self, time: float, step: float) -> None:
        """Advance from `time` by `step`, or raise."""

    def snapshot(self) -> Any:
        return self.fmpy.getFMUState()

    def restore(self, snapshot: Any) -> None:
        self.fmpy.setFMUState(snapshot)

    def release(self, snapshot: Any) -> None:
        self.fmpy.freeFMUState(snapshot)

    def entry(self, action: str) -> Entry | None:
        """The entry point for `DoStep`, `GetReal`, `SetBoolean`, ...; None where C has none."""
        function, context = address(self.fmi.function(action)), address(self.fmpy.component)
        return Entry(function, context, self.fmi.version)

    def failure(self, action: str, status: int) -> CallFailed:
        """The error for a status that `action` returned."""
        discarded = status == DISCARD and action == "DoStep"
        if status == TERMINATED or (discarded and self.fmi.has_terminated()):
            return CallFailed(Fault.TERMINATED, f"{self.name} ended the simulation early")
        return call_failed(f"{self.fmi.name(action)} of {self.name}", status)


class CoSimulation(Instance):
    """An FMU that steps with its own solver."""

    def __init__(self, name: str, fmu: Fmu) -> None:
        super().__init__(name, fmu, model_exchange=False)

    def step(self, time: float, step: float) -> None:
        try:
            ended = self.fmi.step(time, step, self.keep_history)
        except FMICallException as error:
            raise self.failure("DoStep", error.status) from None
        if ended:
            raise self.failure("DoStep", TERMINATED)


def _end(grid: Grid) -> float:
    """A stop time that the last step does not pass by a rounding error."""
    return max(grid.stop, grid.at(grid.steps - 1) + grid.step)


def _loading_advice(fmu: Fmu, error: Exception) -> str:
    reason = str(error.__context__ or error).replace(f"{fmu.folder}/", "")
    if "cannot open shared object file" in reason:
        return (
            f"{fmu.path} needs the system library {reason.split(':')[0]}, which is not installed. "
            "Install it or add its folder to LD_LIBRARY_PATH, or export the FMU statically linked."
        )
    if old := re.match(r"(\S+): version [`'](\S+)' not found", reason):
        return (
            f"{fmu.path} needs a newer {Path(old[1]).name} than this system's, one with {old[2]}. "
            "Run it on a newer system, or export the FMU on an older one."
        )
    return f"{fmu.path}: its binary cannot be loaded ({reason}). Export it again for this platform."

"""One instance of an FMU, through FMPy. All differences between FMI versions end here."""

import abc
import ctypes
import functools
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fmpy import fmi1, fmi2, fmi3
from fmpy.fmi1 import FMICallException
from fmpy.logging import addLoggerProxy

from bridge.errors import CallFailed, Fault
from bridge.model.description import Fmu, Interface
from bridge.model.sources import library
from bridge.scenario.grid import Grid

TERMINATED = -1
"""Beside the FMI statuses: a step after which the FMU asks to end the simulation."""

_STATUSES = ("OK", "Warning", "Discard", "Error", "Fatal", "Pending")
_DISPENSABLE = re.compile(
    "FMU[sS]tate|Reset|Status|CancelStep|(Directional|Adjoint|Input|Output)Derivative"
)
"""Functions that a run can do without. Some exporters leave out those that they do not support."""


class Entry(NamedTuple):
    """A C function for the compiled loop, with the signature of FMI `version`."""

    function: int
    context: int
    version: int


class Instance(abc.ABC):
    """What Co-Simulation and Model Exchange share. FMPy's FMICallException passes through."""

    def __init__(self, name: str, fmu: Fmu, interface: Interface, binding: Any) -> None:
        self.fmu = fmu
        self.name = name or fmu.path.name
        self.keep_history = False
        """Whether a snapshot from before the current step may yet be restored."""
        directory = Path.cwd()
        try:
            self.fmpy = _lenient(binding)(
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
        self.instantiate()

    def instantiate(self) -> None:
        self._defer_sets()
        try:
            if self.fmu.version == 3:
                self.fmpy.instantiate(logMessage=_log)
            elif self.fmu.version == 2:
                self.fmpy.instantiate(callbacks=_callbacks(2))
            else:
                self.fmpy.instantiate(functions=_callbacks(1))
        except Exception:  # FMPy raises bare Exception, and in FMI 1 nothing
            self.fmpy.component = None
        if not self.fmpy.component:
            raise CallFailed(Fault.ERROR, f"{self.name} could not be instantiated")

    def free(self) -> None:
        """Free the instance and keep its library loaded."""
        name = "fmi1FreeSlaveInstance" if self.fmu.version == 1 else self.function("FreeInstance")
        getattr(self.fmpy, name)(self.fmpy.component)

    def reset(self) -> None:
        self._defer_sets()
        self.fmpy.reset()

    def _defer_sets(self) -> None:
        """FMI 2 values wait for fmi2SetupExperiment, in which 20-sim's FMUs overwrite them."""
        self._deferred: list[tuple[str, Sequence[int], Sequence[Any]]] | None
        self._deferred = [] if self.fmu.version == 2 else None

    def enter_initialisation(self, grid: Grid) -> None:
        tolerance = self.fmu.experiment.tolerance
        if self.fmu.version == 3:
            self.fmpy.enterInitializationMode(tolerance, grid.start, _end(grid))
        elif self.fmu.version == 2:
            self.fmpy.setupExperiment(tolerance, grid.start, _end(grid))
            deferred, self._deferred = self._deferred, None
            for arguments in deferred or ():
                self.set(*arguments)
            self.fmpy.enterInitializationMode()

    def exit_initialisation(self, grid: Grid) -> None:
        if self.fmu.version == 1:
            self.fmpy.initialize(grid.start, _end(grid))
        else:
            self.fmpy.exitInitializationMode()

    def get(self, type_: str, references: Sequence[int], size: int) -> list[float]:
        getter = getattr(self.fmpy, f"get{type_}")
        values = getter(references, size) if self.fmu.version == 3 else getter(references)
        if type_ == "Boolean":
            return [float(value not in (0, b"\0")) for value in values]
        return [float(value) for value in values]

    def set(self, type_: str, references: Sequence[int], values: Sequence[Any]) -> None:
        if self._deferred is not None:
            self._deferred.append((type_, references, values))
            return
        if type_ == "Boolean":
            values = [bool(value) for value in values]
        elif type_ not in ("Real", "Float64", "Float32", "String"):
            values = [int(value) for value in values]
        getattr(self.fmpy, f"set{type_}")(references, values)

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
        function = ctypes.cast(self.fmpy._functions[self.function(action)], ctypes.c_void_p)
        context = ctypes.cast(self.fmpy.component, ctypes.c_void_p)
        return Entry(function.value or 0, context.value or 0, self.fmu.version)

    def function(self, action: str) -> str:
        return f"fmi{self.fmu.version}{action}"

    def failure(self, action: str, status: int) -> CallFailed:
        """The error for a status that `action` returned."""
        if status == TERMINATED or (status == 2 and action == "DoStep" and self._terminated()):
            return CallFailed(Fault.TERMINATED, f"{self.name} ended the simulation early")
        return call_failed(f"{self.function(action)} of {self.name}", status)

    def _terminated(self) -> bool:
        try:
            return self.fmu.version == 2 and bool(self.fmpy.getBooleanStatus(fmi2.fmi2Terminated))
        except FMICallException:
            return False


class CoSimulation(Instance):
    def __init__(self, name: str, fmu: Fmu) -> None:
        assert fmu.co_simulation
        binding = {1: fmi1.FMU1Slave, 2: fmi2.FMU2Slave, 3: fmi3.FMU3Slave}[fmu.version]
        super().__init__(name, fmu, fmu.co_simulation, binding)
        if fmu.version == 1:  # FMPy takes these two to return text, and so checks no status
            for action in ("DoStep", "InitializeSlave"):
                self.fmpy._functions[self.function(action)].restype = ctypes.c_int

    def step(self, time: float, step: float) -> None:
        try:
            if self.fmu.version == 1:
                self.fmpy.doStep(time, step)
                return
            flags = self.fmpy.doStep(time, step, not self.keep_history)
        except FMICallException as error:
            raise self.failure("DoStep", error.status) from None
        if self.fmu.version == 3 and (flags[1] or flags[2]):
            raise self.failure("DoStep", TERMINATED)


def call_failed(call: str, status: int) -> CallFailed:
    label = _STATUSES[status] if status in range(len(_STATUSES)) else f"status {status}"
    fault = {2: Fault.DISCARD, 4: Fault.FATAL}.get(status, Fault.ERROR)
    return CallFailed(fault, f"{call} returned {label}")


class _Library:
    """A loaded binary, in which a dispensable function that is missing returns Error."""

    def __init__(self, loaded: ctypes.CDLL) -> None:
        self._loaded = loaded

    def __getattr__(self, name: str) -> Any:
        if hasattr(self._loaded, name) or not _DISPENSABLE.search(name.rpartition("_")[2]):
            return getattr(self._loaded, name)
        return ctypes.CFUNCTYPE(ctypes.c_int)(lambda: _STATUSES.index("Error"))


@functools.cache
def _lenient(binding: Any) -> Any:
    """FMPy's class `binding` on a `_Library`. FMPy tells the FMI version by the class's name."""

    def load_functions(self: Any) -> None:
        self.dll = _Library(self.dll)
        binding._loadFunctions(self)

    return type(binding.__name__, (binding,), {"_loadFunctions": load_functions})


def _end(grid: Grid) -> float:
    """A stop time that the last step does not pass by a rounding error."""
    return max(grid.stop, grid.at(grid.steps - 1) + grid.step)


def _log(_environment: Any, status: int, _category: bytes | None, message: bytes | None) -> None:
    label = _STATUSES[status] if status in range(len(_STATUSES)) else "Error"
    os.write(2, b"[%s] %s\n" % (label.encode(), (message or b"").rstrip()))


@functools.cache
def _callbacks(version: int) -> Any:
    """Our logger, and the C library's allocator with no detour through Python."""
    module, libc = {1: fmi1, 2: fmi2}[version], ctypes.CDLL(None)
    callbacks = getattr(module, f"fmi{version}CallbackFunctions")()
    callbacks.logger = type(callbacks.logger)(
        lambda environment, _name, *entry: _log(environment, *entry)
    )
    callbacks.allocateMemory = ctypes.cast(libc.calloc, type(callbacks.allocateMemory))
    callbacks.freeMemory = ctypes.cast(libc.free, type(callbacks.freeMemory))
    addLoggerProxy(ctypes.byref(callbacks))
    return callbacks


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

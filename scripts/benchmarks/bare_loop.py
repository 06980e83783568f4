"""The limit of speed: bare_loop.c on an instance that FMPy loaded."""

import contextlib
import ctypes
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import fmpy
import numpy as np

from bridge.arrays import Floats
from bridge.model.compiler import compiler_command

_FUNCTIONS = (
    *("Reset", "SetupExperiment", "EnterInitializationMode", "ExitInitializationMode"),
    *("SetReal", "DoStep", "GetReal"),
)


@contextlib.contextmanager
def bare_loop(
    fmu: Path, given: str, read: str, step: float
) -> Iterator[Callable[[Floats], Floats]]:
    """A function from the values of the input `given`, one per step, to those of `read`."""
    with tempfile.TemporaryDirectory() as scratch:
        loop = _compile(Path(scratch, "loop.so"))
        folder = fmpy.extract(fmu, Path(scratch, "fmu"))
        description = fmpy.read_model_description(folder, validate=False)
        references = {each.name: each.valueReference for each in description.modelVariables}
        instance = fmpy.instantiate_fmu(folder, description, "CoSimulation")
        entries = [ctypes.cast(instance.dll[f"fmi2{name}"], ctypes.c_void_p) for name in _FUNCTIONS]
        fixed = (
            (ctypes.c_void_p * len(entries))(*entries),
            ctypes.c_void_p(instance.component),
            *(ctypes.c_uint(references[name]) for name in (given, read)),
        )

        def run(inputs: Floats) -> Floats:
            outputs = np.empty(len(inputs) + 1)
            grid = (ctypes.c_long(len(inputs)), ctypes.c_double(step))
            if not loop.run(*fixed, *grid, inputs.ctypes, outputs.ctypes):
                raise SystemExit(f"{fmu} failed in the bare C loop.")
            return outputs

        try:
            yield run
        finally:
            instance.freeInstance()


def _compile(library: Path) -> ctypes.CDLL:
    source = Path(__file__).with_suffix(".c")
    compiler = compiler_command(f"{source.name} has to be compiled")
    options = ["-O2", "-shared", "-fPIC", "-o", str(library)]
    subprocess.run([*compiler, *options, str(source)], check=True)
    return ctypes.CDLL(str(library))

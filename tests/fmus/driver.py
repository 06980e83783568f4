"""Drives an FMU by variable name through FMPy alone, so that no test here depends on bridge."""

import contextlib
import tempfile

import fmpy
import numpy as np

FMI2_TYPES = {"Enumeration": "Integer"}
FMI3_TYPES = {"Enumeration": "Int64"}


class Driver:
    def __init__(self, fmu, description):
        self.fmu = fmu
        self.fmi = int(description.fmiVersion[0])
        self.variables = {variable.name: variable for variable in description.modelVariables}

    def _accessor(self, verb, name):
        variable = self.variables[name]
        kind = (FMI2_TYPES if self.fmi == 2 else FMI3_TYPES).get(variable.type, variable.type)
        return getattr(self.fmu, verb + kind), [variable.valueReference]

    def get(self, name):
        call, references = self._accessor("get", name)
        shape = self.variables[name].shape
        return call(references, shape[0]) if shape else call(references)[0]

    def set(self, values):
        for name, value in values.items():
            call, references = self._accessor("set", name)
            value = bool(value) if self.variables[name].type == "Boolean" else value
            call(references, value if isinstance(value, list) else [value])

    def enter(self, stop=None):
        if self.fmi == 2:
            self.fmu.setupExperiment(startTime=0, stopTime=stop)
            self.fmu.enterInitializationMode()
        else:
            self.fmu.enterInitializationMode(startTime=0, stopTime=stop)

    def initialise(self, values={}, stop=None):  # noqa: B006
        self.enter(stop)
        self.set(values)
        self.fmu.exitInitializationMode()

    def step(self, time, size, final=False):
        return self.fmu.doStep(time, size, final)

    def save(self):
        return self.fmu.getFMUstate() if self.fmi == 2 else self.fmu.getFMUState()

    def restore(self, snapshot):
        (self.fmu.setFMUstate if self.fmi == 2 else self.fmu.setFMUState)(snapshot)

    def run(self, names, steps, size, start={}, inputs=lambda k: {}):  # noqa: B006
        """Read, set, step. The signals have `steps + 1` rows."""
        self.initialise(start | inputs(0))
        rows = [[self.get(name) for name in names]]
        for k in range(steps):
            self.set(inputs(k))
            self.step(k * size, size)
            rows.append([self.get(name) for name in names])
        return dict(zip(names, np.array(rows, dtype=float).T, strict=True))


@contextlib.contextmanager
def driven(path, interface="CoSimulation"):
    with tempfile.TemporaryDirectory() as folder:
        fmpy.extract(str(path), folder)
        description = fmpy.read_model_description(folder)
        fmu = fmpy.instantiate_fmu(folder, description, interface)
        try:
            yield Driver(fmu, description)
        finally:
            fmu.freeInstance()


def run(path, *arguments, **options):
    with driven(path) as model:
        return model.run(*arguments, **options)

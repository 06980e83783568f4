"""What the tests of the bridge share."""

import zipfile
from pathlib import Path

import numpy as np

from bridge.model.system import Blueprint, Connection, assemble
from bridge.scenario.routes import Router
from bridge.scenario.wiring import wire
from bridge.simulator import Simulator
from bridge.stepping.runner import Runner
from fmus.build import build_fmu, write_archive

TEST_MODELS = Path(__file__).parents[1] / "models"


def kinds(fmi, co_simulation=True):
    return build_fmu(TEST_MODELS / "kinds.c", fmi=fmi, co_simulation=co_simulation)


def members_of(fmu):
    with zipfile.ZipFile(fmu) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def edited(fmu, path, *replacements):
    """A copy of `fmu` at `path`, with each (old, new) replaced once in its description."""
    members = members_of(fmu)
    xml = members["modelDescription.xml"].decode()
    for old, new in replacements:
        assert old in xml
        xml = xml.replace(old, new, 1)
    write_archive(path, members | {"modelDescription.xml": xml.encode()})
    return path


def system_of(fmus, folder, connections=None):
    """One FMU, or several by name, unpacked into `folder`."""
    links = [Connection(*ends) for ends in (connections or {}).items()]
    return assemble(Blueprint(fmus if isinstance(fmus, dict) else {"": fmus}, links), folder)


def simulator_of(model, grid, signals, forced=(), context=None, **options):
    routes = [Router(model.system).route(name) for name in forced]
    return Simulator(model, grid, context or {}, routes, signals, **options)


class Rig:
    """Runs a system in this process. `forced` holds names or routes."""

    def __init__(self, system, grid, signals, context, forced, shortcuts):
        router = Router(system)
        routes = [router.route(each) if isinstance(each, str) else each for each in forced]
        wiring = wire(system, grid, context, routes, signals)
        self.runner = Runner(wiring, shortcuts, np.zeros(3, dtype=np.int64))
        self.shape = (len(signals), grid.rows)

    def run(self, *forcings, actual=None):
        signals = np.empty(self.shape)
        self.runner.run(forcings, signals, actual)
        return signals

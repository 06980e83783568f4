"""What the tests of the bridge share."""

import zipfile
from pathlib import Path

import numpy as np
from lxml import etree

from bridge.model.system import Blueprint, Connection, assemble
from bridge.scenario.routes import Router
from bridge.scenario.wiring import Options, wire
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

    def __init__(self, system, grid, signals, context, forced, shortcuts, **options):
        router = Router(system)
        routes = [router.route(each) if isinstance(each, str) else each for each in forced]
        self.wiring = wiring = wire(system, grid, context, routes, signals, Options(**options))
        self.runner = Runner(wiring, shortcuts, np.zeros(3, dtype=np.int64))
        self.shape = (len(signals), grid.rows)

    def run(self, *forcings, actual=None):
        """The rows that ran."""
        signals = np.empty(self.shape)
        return signals[:, : self.runner.run(forcings, signals, actual) + 1]


def variant(fmu, folder, *, feedthrough=None, rollback=True, fixed_step=None):
    """A copy of one of our FMI 2 models that declares something else.

    `feedthrough` maps outputs to the inputs that they follow; "unsaid" leaves the attribute out.
    """
    members = members_of(fmu)
    root = etree.fromstring(members["modelDescription.xml"])
    names = root.xpath("ModelVariables/*/@name")
    for output in root.iterfind("ModelStructure/Outputs/*"):
        if feedthrough == "unsaid":
            output.attrib.pop("dependencies", None)
        elif feedthrough:
            inputs = feedthrough.get(names[int(output.get("index")) - 1], ())
            output.set("dependencies", " ".join(str(names.index(name) + 1) for name in inputs))
    root.find("CoSimulation").set("canGetAndSetFMUstate", str(rollback).lower())
    if fixed_step:
        root.find("CoSimulation").set("canHandleVariableCommunicationStepSize", "false")
        root.find("DefaultExperiment").set("stepSize", str(fixed_step))
    path = folder / f"Variant{len(list(folder.iterdir()))}.fmu"
    write_archive(path, members | {"modelDescription.xml": etree.tostring(root)})
    return path

"""Twins of the vehicle that misbehave as vendors' FMUs do. All are Co-Simulation only."""

import hashlib
import zipfile
from pathlib import Path
from xml.etree import ElementTree

from bridge.model.cache import cached_folder
from fmus.build import MODELS, build_fmu, source_files, write_archive

TEST_MODELS = Path(__file__).with_name("models")

PROVOKED_FAULTS = {
    "crash": "dies of a segmentation fault",
    "hang": "never returns",
    "error": "logs a message and returns Error",
    "discard": "returns Discard",
    "fatal": "returns Fatal, and crashes when it is used again",
    "terminate": "asks to end the run",
    "nan": "makes carPosition NaN",
}
"""In a step with lidarRange forced below 3 or battery forced above 90, which no fix needs."""

STANDING_FAULTS = {
    "leak": "loses a megabyte per instance",
    "leak-per-run": "loses a megabyte per run that reaches 10 s",
    "print": "prints to stdout, flushed on instantiation and buffered at 10 s",
    "reset-keeps-state": "is still braking after a reset",
    "reset-keeps-parameters": "keeps changed parameters through a reset",
    "reset-fails": "returns Error from reset",
    "inexact-snapshot": "is 1 % slower after a snapshot is restored",
    "once-per-process": "declares one instance per process, and crashes on a second",
    "nondeterministic": "adds noise from the clock to carPosition",
    "fails-at-3": "logs 'the gearbox has jammed' and returns Error in the step from 3 s",
    "fixed-internal-step": "declares fixedInternalStepSize = 0.01 (FMI 3 only)",
}

FAULTS = PROVOKED_FAULTS | STANDING_FAULTS

_DECLARED = {
    "once-per-process": {"canBeInstantiatedOnlyOncePerProcess": "true"},
    "fixed-internal-step": {"fixedInternalStepSize": "0.01"},
}

_BUILD_DESCRIPTION = b"""<?xml version="1.0" encoding="UTF-8"?>
<fmiBuildDescription fmiVersion="3.0">
  <BuildConfiguration modelIdentifier="Vehicle">
    <SourceFileSet><SourceFile name="fmu.c"/></SourceFileSet>
  </BuildConfiguration>
</fmiBuildDescription>
"""


def faulty_vehicle(fault, *, fmi=2):
    """The path of a cached Vehicle.fmu with one of FAULTS."""
    assert fault in FAULTS, f"pick from {list(FAULTS)}"
    assert fmi == 3 or fault != "fixed-internal-step", "only FMI 3 can declare an internal step"
    defines = {"FAULT": f"FAULT_{fault.replace('-', '_')}"}
    members, root = _unpack(build_fmu(TEST_MODELS / "faulty_vehicle.c", fmi=fmi, defines=defines))
    root.find("CoSimulation").attrib.update(_DECLARED.get(fault, {}))
    return _pack(members, root)


def source_only_vehicle(*, fmi=2):
    """The path of a cached, healthy Vehicle.fmu that has sources and no binary."""
    source = MODELS / "vehicle.c"
    _, root = _unpack(build_fmu(source, fmi=fmi))
    members = {f"sources/{name}": text for name, text in source_files(source, fmi=fmi).items()}
    if fmi == 2:
        listed = ElementTree.SubElement(root.find("CoSimulation"), "SourceFiles")
        ElementTree.SubElement(listed, "File", name="fmu.c")
    else:
        members["sources/buildDescription.xml"] = _BUILD_DESCRIPTION
    return _pack(members, root)


def _unpack(fmu):
    with zipfile.ZipFile(fmu) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    root = ElementTree.fromstring(members["modelDescription.xml"])
    root.remove(root.find("ModelExchange"))
    return members, root


def _pack(members, root):
    xml = ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True)
    members = members | {"modelDescription.xml": xml}
    key = hashlib.sha256(b"".join(members.values())).hexdigest()[:32]
    folder = cached_folder(f"twin-{key}", lambda new: write_archive(new / "Vehicle.fmu", members))
    return folder / "Vehicle.fmu"

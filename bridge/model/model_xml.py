"""FMPy's reading of a modelDescription.xml, made to bear with the small errors of exporters."""

import io
import zipfile
from pathlib import Path
from typing import Any

from fmpy.model_description import ValidationError, read_model_description
from lxml import etree

_BUILD_DESCRIPTION = "sources/buildDescription.xml"


def parse(path: Path, folder: Path) -> tuple[Any, tuple[str, ...]]:
    """FMPy's model description for the FMU unpacked from `path` into `folder`, and warnings."""
    try:
        return read_model_description(folder), ()
    except ValidationError as error:
        problems = error.problems
    except Exception as error:  # FMPy raises bare Exception
        problems = [str(error)]
    warning = (
        f"{path.name} breaks the FMI standard and is used all the same. "
        f"{f'The first of {len(problems)} places: ' if problems[1:] else ''}{problems[0]}"
    )
    return read_model_description(_mended(folder), validate=False), (warning,)


def _mended(folder: Path) -> io.BytesIO:
    """An FMU in memory, without the errors at which FMPy stops even when it does not validate."""
    root = etree.parse(folder / "modelDescription.xml").getroot()
    types = root.xpath("TypeDefinitions/*/@name")
    for element in root.iterfind("ModelVariables//*[@declaredType]"):
        if element.get("declaredType") not in types:
            del element.attrib["declaredType"]
    if root.get("fmiVersion") != "1.0":
        for variable in root.iterfind("ModelVariables/*"):
            _mend_variable(variable.attrib)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("modelDescription.xml", etree.tostring(root))
        if (folder / _BUILD_DESCRIPTION).is_file():
            archive.writestr(_BUILD_DESCRIPTION, (folder / _BUILD_DESCRIPTION).read_bytes())
    return packed


def _mend_variable(attributes: Any) -> None:
    """Where causality and variability contradict each other, the one that allows less wins."""
    causality, variability = attributes.get("causality"), attributes.get("variability")
    if variability == "constant" and causality != "output":
        attributes["causality"] = "local"
    elif causality == "input" and variability == "fixed":
        attributes["causality"] = "parameter"
    elif causality == "parameter" and variability != "tunable":
        attributes["variability"] = "fixed"
    if "initial" not in attributes:
        given = causality in ("input", "parameter", "structuralParameter")
        attributes["initial"] = "exact" if given or variability == "constant" else "calculated"

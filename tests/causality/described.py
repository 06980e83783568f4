"""FMUs that are only a description, with a binary for Windows."""

import zipfile
from xml.sax.saxutils import quoteattr


def parameter(name, description="", attributes='start="1"', kind="Real"):
    return (
        f'<ScalarVariable name={quoteattr(name)} valueReference="@" causality="parameter" '
        f'variability="fixed" description={quoteattr(description)}><{kind} {attributes}/>'
        "</ScalarVariable>"
    )


def windows_fmu(path, variables):
    listed = "".join(each.replace('"@"', f'"{n}"') for n, each in enumerate(variables))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("binaries/win64/M.dll", b"MZ")
        archive.writestr(
            "modelDescription.xml",
            '<?xml version="1.0" encoding="UTF-8"?>'
            '<fmiModelDescription fmiVersion="2.0" modelName="M" guid="g">'
            f'<CoSimulation modelIdentifier="M"/><ModelVariables>{listed}</ModelVariables>'
            "<ModelStructure/></fmiModelDescription>",
        )
    return path

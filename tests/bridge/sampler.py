"""The FMU of tests/models/sampler.c, with the clock and the interface that a test asks for."""

from fmpy import fmi3

from tests.bridge.echo import packed
from tests.bridge.rig import TEST_MODELS

EVENT_MODE = 'CoSimulation hasEventMode="true" canHandleVariableCommunicationStepSize="true"'
_PARAMETER = 'causality="parameter" variability="fixed" start="{}"'
_OUTPUT = 'causality="output" variability="discrete" initial="exact" start="0"'
_VARIABLES = {
    "time": (0, 'causality="independent"'),
    "u": (1, 'causality="input" start="1"'),
    "y": (3, _OUTPUT),
    "last": (4, _OUTPUT),
    "scale": (5, 'causality="structuralParameter" variability="fixed" start="1"'),
    "interval": (6, _PARAMETER.format(0)),
    "growth": (7, _PARAMETER.format(1)),
    "alarm": (8, _PARAMETER.format(1e9)),
    "rang": (10, _OUTPUT),
    "tolerance": (11, _OUTPUT),
    "fail": (12, _PARAMETER.format(1e9)),
}


def sampler(clock=None, interface=EVENT_MODE):
    """`clock` holds the attributes of the clock `tick`."""
    source = (TEST_MODELS / "sampler.c").read_text()
    names = {name for kind in (fmi3.FMU3Slave, fmi3.FMU3Model) for name in dir(kind)}
    idle = sorted(name for name in names if name.startswith("fmi3") and f"{name}(" not in source)
    source += "".join(f"int {name}(void) {{ return 0; }}\n" for name in idle)
    variables = "".join(
        f'<Float64 name="{name}" valueReference="{reference}" {attributes}/>'
        for name, (reference, attributes) in _VARIABLES.items()
    )
    if clock:
        variables += f"""<Clock name="tick" valueReference="9" {clock}/>
            <Float64 name="w" valueReference="2" causality="input" variability="discrete"
                start="0" clocks="9"/>"""
    outputs = "".join(f'<Output valueReference="{each}"/>' for each in (3, 4, 10, 11))
    xml = f"""<fmiModelDescription fmiVersion="3.0" modelName="Sampler" instantiationToken="s">
      <{interface} modelIdentifier="Sampler"/>
      <DefaultExperiment stopTime="1" stepSize="0.1"/>
      <ModelVariables>{variables}</ModelVariables>
      <ModelStructure>{outputs}</ModelStructure>
    </fmiModelDescription>"""
    return packed("Sampler", 3, source, xml)


def periodic(interval, shift=0, variability="constant"):
    return (
        f'causality="input" intervalVariability="{variability}" '
        f'intervalDecimal="{interval}" shiftDecimal="{shift}"'
    )

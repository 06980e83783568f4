"""Model descriptions of each FMI version, written here. None needs a binary."""

import numpy as np
import pytest

from bridge.errors import InputError
from bridge.model.fmu import Clock
from bridge.model.system import Blueprint, assemble
from bridge.scenario.context import build_context, missing_inputs
from bridge.scenario.grid import Grid
from bridge.scenario.grid_choice import choose_grid
from bridge.scenario.routes import RouteKind, Router
from bridge.traces import Column
from bridge.units import Unit, convert
from fmus.build import write_archive

GRID = Grid(0.0, 1.0, 1)


def fmi1(variables, head=""):
    return f"""<fmiModelDescription fmiVersion="1.0" modelName="m" modelIdentifier="m" guid="1"
      numberOfContinuousStates="0" numberOfEventIndicators="0">{head}
      <ModelVariables>{variables}</ModelVariables><Implementation>
      <CoSimulation_StandAlone><Capabilities/></CoSimulation_StandAlone></Implementation>
    </fmiModelDescription>"""


def fmi2(variables, head="", structure="", flags=""):
    return f"""<fmiModelDescription fmiVersion="2.0" modelName="m" guid="1">
      <CoSimulation modelIdentifier="m" {flags}/>{head}<ModelVariables>{variables}</ModelVariables>
      <ModelStructure>{structure}</ModelStructure></fmiModelDescription>"""


def fmi3(variables, head="", structure="", flags=""):
    return f"""<fmiModelDescription fmiVersion="3.0" modelName="m" instantiationToken="1">
      <CoSimulation modelIdentifier="m" {flags}/>{head}<ModelVariables>
      <Float64 name="t" valueReference="0" causality="independent"/>{variables}</ModelVariables>
      <ModelStructure>{structure}</ModelStructure></fmiModelDescription>"""


def scalar(name, reference, attributes="", typed="Real", more=""):
    head = f'<ScalarVariable name="{name}" valueReference="{reference}" {attributes}>'
    return f"{head}<{typed}/>{more}</ScalarVariable>"


def given(name, reference, typed='Real start="0"'):
    return scalar(name, reference, 'causality="input"', typed)


@pytest.fixture
def described(tmp_path):
    def system(*descriptions, parameters=None):
        names = "abc"[: len(descriptions)] if descriptions[1:] else [""]
        files = {name: tmp_path / f"m{name}.fmu" for name in names}
        for path, xml in zip(files.values(), descriptions, strict=True):
            write_archive(path, {"modelDescription.xml": xml.encode()})
        return assemble(Blueprint(files), tmp_path / "unpacked", parameters)

    return system


def test_a_valid_description_is_read_without_a_warning(described):
    types = """<TypeDefinitions><!-- a remark -->
      <BinaryType name="Image" mimeType="image/png" maxSize="9"/>
      <UInt8Type name="Level" min="2" max="7"/>
      <ClockType name="Fast" intervalVariability="constant" intervalDecimal="0.25"/>
    </TypeDefinitions>"""
    variables = """<?tool note?>
      <UInt8 name="level" valueReference=" 1 " causality="input" declaredType="Level" start="3"
        clocks="3\n  4"><Alias name="height"/></UInt8>
      <Float64 name="y" valueReference="2" causality="output"/>
      <Clock name="fast" valueReference="3" causality="input" declaredType="Fast"
        intervalVariability="constant"/>
      <Clock name="third" valueReference="4" causality="input" intervalVariability="constant"
        supportsFraction="true" resolution="3" intervalCounter="1" shiftCounter="2"/>
      <Binary name="image" valueReference="5" declaredType="Image"/>"""
    structure = '<Output valueReference="2" dependencies="0\n\t 1"/>'
    system = described(fmi3(variables, types, structure, 'hasEventMode="1"'))
    (fmu,), height = system.fmus, system.variables["height"]
    assert system.warnings == ()
    assert (height.minimum, height.start, height.maximum) == (2, 3, 7)
    assert system.variables["y"].depends_on == {1}
    assert fmu.co_simulation.event_mode
    assert fmu.clocks == (
        Clock("fast", 3, "input", "constant", 0.25, 0, frozenset({1})),
        Clock("third", 4, "input", "constant", 1 / 3, 2 / 3, frozenset({1})),
    )


def test_feedthrough_is_read_in_fmi_1_and_2(described):
    inputs = given("u", 7) + given("v", 8)
    direct = ("<DirectDependency><Name>v</Name></DirectDependency>", "<DirectDependency/>", "")
    old = [scalar(n, i, 'causality="output"', more=direct[i]) for i, n in enumerate("xyz")]
    new = [scalar(n, i, 'causality="output"') for i, n in enumerate("xyz")]
    structure = """<Outputs><Unknown index="3" dependencies="2 4"/>
      <Unknown index="4" dependencies=""/><Unknown index="5"/></Outputs>"""
    system = described(fmi1(inputs + "".join(old)), fmi2(inputs + "".join(new), "", structure))
    found = [system.variables[f"{member}.{name}"].depends_on for member in "ab" for name in "xyz"]
    assert found == [{8}, set(), None] * 2


def test_a_parameter_of_fmi_1_without_a_start_value_is_calculated(described):
    kind = 'variability="parameter"'
    system = described(fmi1(scalar("k", 0, kind, 'Real start="2"') + scalar("twice", 1, kind)))
    assert list(Router(system).reachable()) == ["k"]
    assert system.variables["twice"].role == "a calculated parameter"


def test_differences_and_inverse_units_convert(described):
    head = """<UnitDefinitions>
      <Unit name="K"><BaseUnit K="1"/><DisplayUnit name="degC" offset="-273.15"/></Unit>
      <Unit name="Ohm"><DisplayUnit name="mS" factor="1000" inverse="true"/></Unit>
    </UnitDefinitions><TypeDefinitions>
      <Float64Type name="Rise" unit="K" relativeQuantity="true"/></TypeDefinitions>"""
    variables = """<Float64 name="rise" valueReference="1" declaredType="Rise"/>
      <Float64 name="level" valueReference="2" declaredType="Rise" relativeQuantity="false"/>
      <Float64 name="load" valueReference="3" unit="Ohm"/>"""
    known = described(fmi3(variables, head)).variables
    converted = [
        convert(20.0, Unit(shown), each.unit_definition, each.display_units, each.relative)
        for each, shown in (
            (known["rise"], "degC"),
            (known["level"], "degC"),
            (known["load"], "mS"),
        )
    ]
    assert converted == pytest.approx([20, 293.15, 50])


def test_the_bounds_of_aliases_intersect(described):
    variables = (
        given("u", 0, 'Real start="1" min="-9" max="4"')
        + scalar("same", 0, 'alias="alias"', 'Real max="8" min="-5"')
        + scalar("opposite", 0, 'alias="negatedAlias"', 'Real max="2"')
        + scalar("other", 0, "", "Integer")
    )
    bounds = [
        (each.minimum, each.maximum) for each in described(fmi1(variables)).variables.values()
    ]
    assert bounds == [(-2, 4), (-2, 4), (-4, 2), (None, None)]


SIZED = fmi3(
    """<UInt64 name="n" valueReference="1" causality="structuralParameter" start="2" max="5"/>
    <Float64 name="A" valueReference="2" causality="parameter" start="1 2 3 4">
      <Dimension valueReference="1"/><Dimension start="2"/></Float64>
    <Float64 name="x" valueReference="3"><Dimension valueReference="1"/></Float64>
    <Float64 name="dx" valueReference="4" derivative="3"><Dimension valueReference="1"/></Float64>
    <Float64 name="z" valueReference="5"/><Float64 name="dz" valueReference="6" derivative="5"/>""",
    structure="".join(f'<ContinuousStateDerivative valueReference="{n}"/>' for n in (4, 6)),
)


def test_arrays_and_states_follow_a_structural_parameter(described):
    system = described(SIZED, parameters={"n": 3})
    assert (system.fmus[0].states, system.variables["z"].state) == (4, 3)
    context = build_context(system, GRID, {}, {"n": 3, "A[3,2]": 6})
    assert list(context.values()) == [3, 1, 2, 3, 4, 0, 6]
    assert "other sizes of A" in system.warnings[0]
    with pytest.raises(InputError, match="opened with arrays of size 3"):
        build_context(system, GRID, {}, {"n": 2})
    with pytest.raises(InputError, match="structural parameter, which is the same in all runs"):
        Router(system).route("n")


@pytest.mark.parametrize("size", [-1, 1.5, 1e12, "many", float("nan")])
def test_a_size_that_no_array_can_have_is_refused(described, size):
    with pytest.raises(InputError, match=r'"n" is .* Make it a whole number'):
        described(SIZED, parameters={"n": size})


def test_boptests_ports_are_found(described):
    switch = scalar("fan_activate", 0, 'causality="input"', 'Boolean start="false"')
    shown = scalar("fan_y", 1, 'causality="output"') + scalar("model.fan.y", 1)
    system = described(fmi2(given("fan_u", 0, 'Real start="0" max="1"') + switch + shown))
    routes = Router(system).reachable()
    assert {name: route.kind for name, route in routes.items()} == dict.fromkeys(
        ["fan_y", "model.fan.y"], RouteKind.PORT
    )
    assert routes["fan_y"].declared_bounds == (None, 1)
    assert missing_inputs(system, {}, []) == []


def stepping(step, *, fixed):
    flags = f'canHandleVariableCommunicationStepSize="{str(not fixed).lower()}"'
    return fmi2(given("u", 0), f'<DefaultExperiment stopTime="3" stepSize="{step}"/>', "", flags)


@pytest.mark.parametrize(
    ("steps", "chosen"), [((0.1, 0.01), 0.01), ((0.25, 0.1), 0.05), ((0.003, 0.002), 0.001)]
)
def test_the_grid_meets_the_fixed_step_of_a_member(described, steps, chosen):
    system = described(stepping(steps[0], fixed=True), stepping(steps[1], fixed=False))
    grid, warnings = choose_grid(system, {}, None, None, None)
    assert (grid.step, warnings) == (chosen, [])
    assert choose_grid(system, {}, None, None, None, own_steps=False)[0].step == steps[1]


def test_a_step_size_that_misses_a_fixed_step_warns(described):
    system = described(stepping(0.25, fixed=True), stepping(0.1, fixed=False))
    grid, (warning,) = choose_grid(system, {}, None, None, 0.1)
    assert grid.step == 0.1
    assert "fixed steps of ma.fmu (0.25 s) end between" in warning


def test_late_times_are_kept_and_printed_in_full(described):
    system = described(fmi2(given("u", 0)))
    time = 1_700_000_000.01 + 0.1 * np.arange(101)
    recorded = {"u": Column(time, np.arange(101.0), None)}
    grid, _ = choose_grid(system, recorded, None, None, None)
    assert (grid.label(0), grid.label(3), grid.steps) == (1_700_000_000.01, 1_700_000_000.31, 100)
    assert list(build_context(system, grid, recorded, {})["u"]) == list(range(101))
    _, (warning,) = choose_grid(system, {}, 17_280_000, 17_280_230.5, 1)
    assert "(17280230.5)" in warning
    assert "ends at 17280230 s" in warning

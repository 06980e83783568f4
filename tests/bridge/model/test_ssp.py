"""SSP packages, written here around our own FMUs."""

import math
import zipfile
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from bridge.errors import InputError
from bridge.model.fmu import Experiment
from bridge.model.ssp import read_package
from bridge.model.system import Connection
from bridge.open_model import Model
from bridge.scenario.context import build_context
from bridge.scenario.grid import Grid
from bridge.simulator import Simulator
from fmus.build import build_fmu

MODELS = Path(__file__).parents[2] / "models"
NAMESPACES = " ".join(
    f'xmlns{prefix}="http://ssp-standard.org/SSP1/SystemStructure{name}"'
    for prefix, name in (("", "Description"), (":ssc", "Common"), (":ssv", "ParameterValues"))
)
UNITS = """
    <ssc:Unit name="V"><ssc:BaseUnit kg="1" m="2" s="-3" A="-1"/></ssc:Unit>
    <ssc:Unit name="kV"><ssc:BaseUnit kg="1" m="2" s="-3" A="-1" factor="1000"/></ssc:Unit>
    <ssc:Unit name="kg"><ssc:BaseUnit kg="1"/></ssc:Unit>
    <ssc:Unit name="K"><ssc:BaseUnit K="1"/></ssc:Unit>
    <ssc:Unit name="degC"><ssc:BaseUnit K="1" offset="273.15"/></ssc:Unit>"""


def structure(*, a="", b="", more="", connections="", system="", root=""):
    return f"""<SystemStructureDescription {NAMESPACES} version="1.0" name="Pair">
      <System name="pair">
        <Elements>
          <Component name="a" source="resources/FMI%202.fmu">{a}</Component>
          <Component name="b" source="./resources/three.fmu">{b}</Component>{more}
        </Elements>
        <Connections>{connections}</Connections>{system}
      </System>
      <Units>{UNITS}</Units>{root}
    </SystemStructureDescription>"""


def link(start="a.y", end="b.u", inner="", attributes=""):
    ends = (
        f'{side}Element="{name.partition(".")[0]}" {side}Connector="{name.partition(".")[2]}"'
        for side, name in (("start", start), ("end", end))
    )
    return f"<Connection {' '.join(ends)} {attributes}>{inner}</Connection>"


def linear(factor, offset):
    return f'<ssc:LinearTransformation factor="{factor}" offset="{offset}"/>'


def connector(name, unit):
    inner = f'<Connector name="{name}"><ssc:Real unit="{unit}"/></Connector>'
    return f"<Connectors>{inner}</Connectors>"


def values(parameters, units=""):
    listed = "".join(
        f'<ssv:Parameter name="{name}"><ssv:{value}/></ssv:Parameter>'
        for name, value in parameters.items()
    )
    return (
        f'<ssv:ParameterSet {NAMESPACES} version="1.0" name="set"><ssv:Parameters>{listed}'
        f"</ssv:Parameters><ssv:Units>{units}</ssv:Units></ssv:ParameterSet>"
    )


def inline(parameters, attributes="", units=""):
    inner = f"<ParameterValues>{values(parameters, units)}</ParameterValues>"
    return f"<ParameterBinding {attributes}>{inner}</ParameterBinding>"


def bindings(*each):
    return f"<ParameterBindings>{''.join(each)}</ParameterBindings>"


def real(value, unit=None):
    return f'Real value="{value}"' + (f' unit="{unit}"' if unit else "")


def osp(inner):
    annotation = f'<ssc:Annotation type="com.opensimulationplatform">{inner}</ssc:Annotation>'
    return f"<Annotations>{annotation}</Annotations>"


@pytest.fixture
def pack(tmp_path):
    def write(ssd, files=None):
        with zipfile.ZipFile(tmp_path / "pair.ssp", "w") as archive:
            archive.write(build_fmu(MODELS / "kinds.c", fmi=2), "resources/FMI 2.fmu")
            archive.write(build_fmu(MODELS / "kinds.c", fmi=3), "resources/three.fmu")
            for name, text in {"SystemStructure.ssd": ssd, **(files or {})}.items():
                if text is not None:
                    archive.writestr(name, text)
        return tmp_path / "pair.ssp"

    return write


@pytest.fixture
def read(pack, tmp_path):
    return lambda files=None, **parts: read_package(pack(structure(**parts), files), tmp_path / "p")


@pytest.mark.parametrize("extracted", [False, True])
def test_a_package_runs_with_its_values_and_transformation(pack, tmp_path, extracted):
    own = {
        "gain": real(3),
        "negate": 'Boolean value="true"',
        "label": 'String value="a &lt; b"',
        "gear": 'Enumeration value="high"',
        "copies": 'Integer value="4"',
        "weights[2]": real(5),
        "v[2]": 'Float64 value="2"',
    }
    path = pack(structure(b=bindings(inline(own)), connections=link(inner=linear(1.5, 4))))
    if extracted:
        with zipfile.ZipFile(path) as archive:
            archive.extractall(path := tmp_path / "extracted")
    grid, signals = Grid(0.0, 0.5, 2), ["b.y", "b.lit", "b.letters", "b.total", "b.dot"]
    with Model(path, workers=1) as model:
        context = build_context(model.system, grid, {}, {})
        actual = Simulator(model, grid, context, [], signals).actual
    assert_array_equal(actual[:, -1], [3 * (1.5 * 2 + 4), 1, 5, 4 * 2 + 300, 10])


@pytest.mark.parametrize("ends", [("a.y", "b.u"), ("b.u", "a.y")])
def test_a_connection_may_be_written_in_either_direction(read, ends):
    blueprint = read(connections=link(*ends, linear(2, 1)))
    assert blueprint.connections == [Connection("b.u", "a.y", 2, 1)]


def test_later_bindings_win_and_the_systems_win_over_a_components(read):
    first = inline({"gain": real(1), "offset": real(0.1), "u": real(1), "held": real(1)})
    blueprint = read(
        {"resources/late.ssv": values({"offset": real(0.2), "u": real(2), "held": real(2)})},
        a=bindings(first, '<ParameterBinding source="resources/late.ssv"/>'),
        b=bindings(inline({"mass": real(7)}, 'prefix="body."')),
        system=bindings(
            inline({"a.u": real(3), "a.held": real(3)}), inline({"held": real(4)}, 'prefix="a."')
        ),
    )
    expected = {"a.gain": 1, "a.offset": 0.2, "a.u": 3, "a.held": 4, "b.body.mass": 7}
    assert (blueprint.parameters, blueprint.warnings) == (expected, ())


def test_a_value_for_no_variable_is_ignored_with_a_warning(read):
    blueprint = read(a=bindings(inline({"gian": real(1)})))
    assert not blueprint.parameters
    assert "a.gian" in blueprint.warnings[0]


def test_a_value_is_converted_to_its_variables_unit(read):
    grams = '<ssc:Unit name="g"><ssc:BaseUnit kg="1" factor="0.001"/></ssc:Unit>'
    given = {"body.mass": real(2500, "g"), "u": real(0.002, "kV"), "gain": real(3, "dB")}
    blueprint = read(a=bindings(inline(given, units=grams)))
    assert blueprint.parameters == {"a.body.mass": 2.5, "a.u": 2, "a.gain": 3}


@pytest.mark.parametrize(
    ("units", "inner", "attributes", "expected"),
    [
        (("kV", "V"), "", "", (1000, 0)),
        (("kV", "V"), linear(2, 0), "", (2000, 0)),
        (("degC", "K"), "", "", (1, 273.15)),
        (("K", "degC"), "", "", (1, -273.15)),
        (("kg", "V"), linear(2, 1), 'suppressUnitConversion="true"', (2, 1)),
        (("furlong", "furlong"), "", "", (1, 0)),
    ],
)
def test_a_connection_converts_units(read, units, inner, attributes, expected):
    parts = {"a": connector("y", units[0]), "b": connector("held", units[1])}
    (connection,) = read(**parts, connections=link("a.y", "b.held", inner, attributes)).connections
    assert (connection.factor, connection.offset) == expected


@pytest.mark.parametrize(
    ("root", "expected"),
    [
        ("", Experiment(0, 1, 0.1)),
        ('<DefaultExperiment stopTime="7"/>', Experiment(0, 7, 0.1)),
        (
            '<DefaultExperiment startTime="2" stopTime="3">'
            + osp('<Algorithm><FixedStepAlgorithm baseStepSize="1e-3"/></Algorithm>')
            + "</DefaultExperiment>",
            Experiment(2, 3, 1e-3),
        ),
    ],
)
def test_the_experiment_is_the_packages_and_then_the_fmus(read, root, expected):
    assert read(root=root).experiment == expected


def test_drawings_notes_and_unused_system_connectors_are_ignored(read):
    notes = (
        '<Annotations><ssc:Annotation type="org.example"><System/></ssc:Annotation></Annotations>'
    )
    blueprint = read(
        a=f"<!-- a remark --><ElementGeometry/>{notes}",
        connections=link(inner="<ConnectionGeometry/>"),
        system=f"{connector('spare', 'V')}<SystemGeometry/><GraphicalElements/><MetaData/>",
        root=notes,
    )
    assert list(blueprint.fmus) == ["a", "b"]
    assert blueprint.connections == [Connection("b.u", "a.y")]


def component(source="resources/three.fmu", attributes="", name="c"):
    return {"more": f'<Component name="{name}" source="{source}" {attributes}/>'}


def bound(parameters, attributes=""):
    return {"b": bindings(inline(parameters, attributes))}


MAPPED = '<ParameterBinding><ParameterMapping source="m.ssm"/></ParameterBinding>'
REFUSED = {
    'the nested System "inner" is not supported': {"more": '<System name="inner"/>'},
    "SignalDictionaries is not supported": {"system": "<SignalDictionaries/>"},
    'SignalDictionaryReference "bus"': {"more": '<SignalDictionaryReference name="bus"/>'},
    "ParameterMapping is not supported": {"a": bindings(MAPPED)},
    "BooleanMappingTransformation": {
        "connections": link("a.lit", "b.flag", "<ssc:BooleanMappingTransformation/>")
    },
    'the system connector "out"': {"connections": link("a.y", ".out")},
    "does not join an output and an input": {"connections": link("a.y", "b.gain")},
    "startIndices is not supported": {"connections": link(attributes='startIndices="1"')},
    'no component "c"': {"connections": link("c.y")},
    'no scalar variable "totl". Did you mean "total"': {"connections": link("a.totl")},
    'factor is "two"': {"connections": link(inner=linear("two", 0))},
    'offset is "nan"': {"connections": link(inner=linear(1, math.nan))},
    'factor is "inf"': {"connections": link(inner=linear(math.inf, 0))},
    'in kg and "b.u" in V, and no conversion': {"a": connector("y", "kg"), "connections": link()},
    "before or after the LinearTransformation": {
        "a": connector("y", "kV"),
        "connections": link(inner=linear(1, 5)),
    },
    'the unit kV for "b.u", which is in V': {"b": connector("u", "kV"), "connections": link()},
    '"../other.fmu", which lies outside': component("../other.fmu"),
    '"%2e%2e/other.fmu", which lies outside': component("%2e%2e/other.fmu"),
    '"/other.fmu", which lies outside': component("/other.fmu"),
    '"file:other.fmu", which lies outside': component("file:other.fmu"),
    '"lost.fmu" is not in the package': component("lost.fmu"),
    "pair.ssp/SystemStructure.ssd is no model": component("SystemStructure.ssd"),
    "Component has no source": component(""),
    'two components are named "a"': component(name="a"),
    "of type application/x-ssp-package": component(attributes='type="application/x-ssp-package"'),
    'implementation="ModelExchange"': component(attributes='implementation="ModelExchange"'),
    'sourceBase="component"': bound({}, 'sourceBase="component"'),
    'type="text/csv"': bound({}, 'type="text/csv"'),
    'the Binary parameter "label"': bound({"label": 'Binary value="00"'}),
    'the array "b.weights"': bound({"weights": 'Float64 value="1 2 3"'}),
    'value is "yes". Write true or false': bound({"negate": 'Boolean value="yes"'}),
    'parameter "gain" has no value': bound({"gain": "Real"}),
    "given in lb, and no conversion to its unit": bound({"body.mass": real(1, "lb")}),
    "the OSP annotation StepSizeHint": {"a": osp('<StepSizeHint value="0.5"/>')},
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_honoured_is_refused_by_name(read, message):
    with pytest.raises(InputError) as caught:
        read(**REFUSED[message])
    assert message in str(caught.value)
    assert "pair.ssp" in str(caught.value)


@pytest.mark.parametrize(
    ("ssd", "message"),
    [
        (None, "has no SystemStructure.ssd at its top"),
        ("", "SystemStructure.ssd cannot be read"),
        (structure()[:400], "SystemStructure.ssd cannot be read"),
        (values({}), "holds a ParameterSet, not a SystemStructureDescription"),
        ("<SystemStructureDescription/>", "one System with components is needed"),
        (f'<!DOCTYPE x [<!ENTITY gain "3">]>{structure()}', "has a DOCTYPE"),
    ],
    ids=["absent", "empty", "cut off", "another kind", "no system", "entities"],
)
def test_a_damaged_package_is_refused(pack, tmp_path, ssd, message):
    with pytest.raises(InputError, match=message):
        read_package(pack(ssd), tmp_path / "unpacked")

"""SSP packages: one flat system of FMUs, with its connections and parameter values."""

import re
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from bridge.errors import InputError, listing, suggestion
from bridge.model.archive import unpack
from bridge.model.description import read_description
from bridge.model.fmu import Experiment, Fmu
from bridge.model.ssp_xml import Document, Element, find, tag
from bridge.model.system import Blueprint, Connection, common_experiment
from bridge.model.variables import Variable
from bridge.units import Unit, convert

_STRUCTURE = "SystemStructure.ssd"
_FMU_TYPE = "application/x-fmu-sharedlibrary"
_VALUES_TYPE = "application/x-ssp-parameter-set"
_NUMBER = re.compile(r"Real|Integer|Float(32|64)|U?Int(8|16|32|64)")


class _Contents(NamedTuple):
    """What a package needs to know of one FMU file."""

    fmu: Fmu
    variables: Mapping[str, Variable]
    units: Mapping[str, Unit]


def read_package(path: Path, folder: Path) -> Blueprint:
    """The system in an .ssp file or an extracted one. It is unpacked into the new `folder`."""
    unpack(path, folder)
    if not (folder / _STRUCTURE).is_file():
        raise InputError(
            f"{path} has no {_STRUCTURE} at its top, so it is not an SSP package. "
            "Export it again, or zip the contents of its folder rather than the folder."
        )
    return _Package(path, folder.resolve()).blueprint()


class _Package:
    """An unpacked package, while it is being read."""

    def __init__(self, path: Path, folder: Path) -> None:
        self._path, self._folder = path, folder
        label = f"{path}: {_STRUCTURE}"
        self._ssd = Document.parse(folder / _STRUCTURE, label, "SystemStructureDescription")
        self._units = self._ssd.units(find(self._ssd.root, "Units/Unit"))
        self._files: dict[Path, _Contents] = {}
        self._members: dict[str, _Contents] = {}
        self._components: dict[str, Element] = {}
        self._unmatched: list[str] = []

    def blueprint(self) -> Blueprint:
        ssd = self._ssd
        ssd.allow(ssd.root, "System", "Units", "DefaultExperiment")
        systems = find(ssd.root, "System")
        if len(systems) != 1 or not find(systems[0], "Elements/*"):
            raise ssd.error(ssd.root, "one System with components is needed. Export it again.")
        (system,) = systems
        ssd.allow(system, "Connectors", "ParameterBindings", "Elements", "Connections")
        for elements in find(system, "Elements"):
            ssd.allow(elements, "Component")
        fmus = dict(map(self._component, find(system, "Elements/Component")))
        connections = [self._connection(each) for each in find(system, "Connections/Connection")]
        # A later binding wins over an earlier one, and the system's over a component's.
        owners = [*((f"{name}.", each) for name, each in self._components.items()), ("", system)]
        parameters = dict(pair for scope, owner in owners for pair in self._bound(scope, owner))
        unmatched = (
            f"{self._path.name} gives values to names that its FMUs do not have, which SSP says "
            f"to ignore: {listing(dict.fromkeys(self._unmatched))}."
        )
        warnings = (unmatched,) if self._unmatched else ()
        return Blueprint(fmus, connections, parameters, self._experiment(), warnings)

    def _component(self, element: Element) -> tuple[str, Path]:
        ssd = self._ssd
        name = ssd.text(element, "name")
        if name in self._members:
            raise ssd.error(element, f'two components are named "{name}". Rename one.')
        ssd.allow(element, "Connectors", "ParameterBindings")
        if (kind := element.get("type", _FMU_TYPE)) != _FMU_TYPE:
            what = f'component "{name}", of type {kind},'
            raise ssd.refusal(element, what, "Make every component an FMU")
        file = ssd.source(element, self._folder)
        if file not in self._files:
            self._files[file] = self._contents(file)
        fmu = self._files[file].fmu
        runs_as = "CoSimulation" if fmu.co_simulation else "ModelExchange"
        if (wanted := element.get("implementation", "any")) not in ("any", runs_as):
            what = f'implementation="{wanted}" for "{name}", which runs as {runs_as},'
            raise ssd.refusal(element, what, "Remove the attribute, or export the FMU as that only")
        self._members[name], self._components[name] = self._files[file], element
        return name, file

    def _contents(self, file: Path) -> _Contents:
        shown = self._path / file.relative_to(self._folder)
        with tempfile.TemporaryDirectory(dir=self._folder.parent) as scratch:
            folder = Path(scratch, "fmu")
            try:
                unpack(file, folder)
            except InputError as error:
                raise InputError(str(error).replace(str(file), str(shown))) from None
            fmu, variables = read_description(shown, folder)
            xml = Document.parse(folder / "modelDescription.xml", str(shown), "fmiModelDescription")
        units = xml.units(find(xml.root, "UnitDefinitions/Unit"))
        return _Contents(fmu, variables, units)

    def _connection(self, element: Element) -> Connection:
        ssd = self._ssd
        ssd.allow(element, "LinearTransformation")
        for attribute in ("startIndices", "endIndices"):
            if element.get(attribute):
                raise ssd.refusal(element, attribute, "Connect each element, as in x[1]")
        ends = {}
        for side in ("start", "end"):
            name, variable, unit = self._end(element, side)
            ends[variable.causality] = name, unit
        if set(ends) != {"input", "output"}:
            what = f'the connection to "{name}", which does not join an output and an input,'
            raise ssd.refusal(element, what)
        (sink, sink_unit), (source, source_unit) = ends["input"], ends["output"]
        factor, offset = 1.0, 0.0
        for linear in find(element, "LinearTransformation"):
            factor, offset = ssd.number(linear, "factor", 1.0), ssd.number(linear, "offset", 0.0)
        if ssd.flag(element, "suppressUnitConversion") or not (source_unit and sink_unit):
            return Connection(sink, source, factor, offset)
        advice = 'Set suppressUnitConversion="true" and convert in a LinearTransformation.'
        units = f'"{source}" is in {source_unit.name} and "{sink}" in {sink_unit.name}'
        if not (conversion := source_unit.to(sink_unit)):
            raise ssd.error(element, f"{units}, and no conversion is defined. {advice}")
        scale, shift = conversion
        if factor * shift + offset != scale * offset + shift:
            problem = "it is open whether to convert before or after the LinearTransformation"
            raise ssd.error(element, f"{units}, and {problem}. {advice}")
        return Connection(sink, source, factor * scale, factor * shift + offset)

    def _end(self, element: Element, side: str) -> tuple[str, Variable, Unit | None]:
        ssd = self._ssd
        owner, connector = element.get(f"{side}Element"), ssd.text(element, f"{side}Connector")
        if not owner:
            what = f'the connection to the system connector "{connector}"'
            raise ssd.refusal(element, what, "Remove it, and use the component's own variable")
        if owner not in self._members:
            hint = suggestion(owner, self._members)
            raise ssd.error(element, f'there is no component "{owner}". {hint}')
        member = self._members[owner]
        if not (variable := member.variables.get(connector)):
            hint = suggestion(connector, member.variables)
            raise ssd.error(element, f'"{owner}" has no scalar variable "{connector}". {hint}')
        name, unit = f"{owner}.{connector}", self._unit(variable.unit, member.units)
        for each in find(self._components[owner], "Connectors/Connector/*[@unit]"):
            if each.getparent().get("name") == connector:
                declared = self._unit(each.get("unit"), self._units)
                if unit and declared and declared.to(unit) != (1, 0):
                    what = f'the unit {declared.name} for "{name}", which is in {unit.name},'
                    raise ssd.refusal(each, what, "Give the connector the unit of its variable")
                unit = unit or declared
        return name, variable, unit

    def _unit(self, name: str | None, own: Mapping[str, Unit]) -> Unit | None:
        return own.get(name) or self._units.get(name) or Unit(name) if name else None

    def _bound(self, scope: str, owner: Element) -> Iterator[tuple[str, float | str]]:
        """The values that a component or the system binds, by their names in the system."""
        for binding in find(owner, "ParameterBindings/ParameterBinding"):
            prefix = scope + binding.get("prefix", "")
            for document, values in self._parameter_sets(binding):
                document.allow(values, "Parameters", "Units")
                units = document.units(find(values, "Units/Unit"))
                for parameter in find(values, "Parameters/Parameter"):
                    name = prefix + document.text(parameter, "name")
                    if found := self._variable(name):
                        yield name, self._value(document, parameter, units, *found)
                    elif self._variable(f"{name}[1]") or self._variable(f"{name}[1,1]"):
                        advice = "Bind each element, as in x[1]"
                        raise document.refusal(parameter, f'a value for the array "{name}"', advice)
                    else:
                        self._unmatched.append(name)

    def _parameter_sets(self, binding: Element) -> Iterator[tuple[Document, Element]]:
        ssd = self._ssd
        ssd.allow(binding, "ParameterValues")
        for attribute, usual in (("type", _VALUES_TYPE), ("sourceBase", "SSD")):
            if (given := binding.get(attribute, usual)) != usual:
                what = f'a ParameterBinding with {attribute}="{given}"'
                raise ssd.refusal(binding, what, "Put the values in an .ssv file in the package")
        if source := binding.get("source"):
            file = ssd.source(binding, self._folder)
            document = Document.parse(file, f"{self._path}: {source}", "ParameterSet")
            yield document, document.root
        for inline in find(binding, "ParameterValues"):
            ssd.allow(inline, "ParameterSet")
            yield from ((ssd, values) for values in find(inline, "ParameterSet"))

    def _variable(self, name: str) -> tuple[Variable, _Contents] | None:
        for owner, member in self._members.items():
            own = name.removeprefix(f"{owner}.")
            if own != name and own in member.variables:
                return member.variables[own], member
        return None

    def _value(
        self,
        document: Document,
        parameter: Element,
        units: Mapping[str, Unit],
        variable: Variable,
        member: _Contents,
    ) -> float | str:
        name = parameter.get("name")
        typed = [each for each in find(parameter, "*") if tag(each) != "Annotations"]
        if not typed or typed[0].get("value") is None:
            raise document.error(parameter, f'parameter "{name}" has no value. Give it one.')
        element, kind = typed[0], tag(typed[0])
        if kind in ("String", "Enumeration"):
            return str(element.get("value"))
        if kind == "Boolean":
            return float(document.flag(element, "value"))
        if not _NUMBER.fullmatch(kind):
            raise document.refusal(element, f'the {kind} parameter "{name}"')
        value = document.number(element, "value")
        given = self._unit(element.get("unit"), units)
        wanted = self._unit(variable.unit, member.units)
        if not (given and wanted):
            return value
        if (converted := convert(value, given, wanted, variable.display_units)) is not None:
            return converted
        raise document.error(
            element,
            f'parameter "{name}" is given in {given.name}, and no conversion to its unit is '
            f"defined. Give it in {wanted.name}.",
        )

    def _experiment(self) -> Experiment:
        """The package's own, and the FMUs' where it says nothing."""
        ssd = self._ssd
        usual = common_experiment([member.fmu.experiment for member in self._members.values()])
        start, stop, step = usual.start, usual.stop, usual.step
        for element in find(ssd.root, "DefaultExperiment"):
            start = ssd.number(element, "startTime") if element.get("startTime") else start
            stop = ssd.number(element, "stopTime") if element.get("stopTime") else stop
        # The Open Simulation Platform keeps its master algorithm and step sizes in annotations.
        for element in ssd.root.iterfind(".//{*}Annotation[@type='com.opensimulationplatform']//*"):
            if tag(element) == "FixedStepAlgorithm":
                step = ssd.number(element, "baseStepSize")
            elif tag(element) != "Algorithm":
                advice = "All FMUs share one fixed step, so remove it"
                raise ssd.refusal(element, f"the OSP annotation {tag(element)}", advice)
        return Experiment(start, stop, step)

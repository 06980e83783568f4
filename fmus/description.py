"""modelDescription.xml, written from a model's declarations."""

import json
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import attrs

_CAUSALITY = {
    "time": "independent",
    "parameter": "parameter",
    "tunable": "parameter",
    "input": "input",
    "output": "output",
    "state": "output",
}
_FMI3_TYPES = {"Real": "Float64", "Integer": "Int32"}


@attrs.frozen
class Variable:
    """One declaration, as wrapper/describe.c prints it."""

    kind: str
    type: str
    name: str
    reference: int
    description: str = ""
    width: int = 0
    length: int = 0
    starts: Sequence[float] = ()
    exact: bool = False
    discrete: bool = False
    internal: bool = False
    unit: str | None = None
    text: str = ""
    items: str = ""
    min: float | None = None
    max: float | None = None

    @property
    def causality(self) -> str:
        return "local" if self.internal else _CAUSALITY.get(self.kind, "local")

    @property
    def variability(self) -> str:
        by_type = "continuous" if self.type == "Real" and not self.discrete else "discrete"
        return {"parameter": "fixed", "tunable": "tunable"}.get(self.kind, by_type)

    @property
    def has_start(self) -> bool:
        return self.exact or self.kind in {"parameter", "tunable", "input", "state"}

    def literal(self, value: float) -> str:
        if self.type == "Boolean":
            return "true" if value else "false"
        if self.type == "Enumeration":
            return str(int(value) or 1)
        return repr(float(value)) if self.type == "Real" else str(int(value))

    def elements(self) -> Iterator["Variable"]:
        """The scalars that stand for this variable in FMI 2."""
        if not self.length:
            yield self
        for index in range(self.length):
            yield attrs.evolve(
                self,
                name=f"{self.name}[{index + 1}]",
                reference=self.reference + index * self.width,
                starts=(self.starts[index],),
                length=0,
            )


@attrs.frozen
class Model:
    """All that a model declares."""

    name: str
    stop_time: float
    step_size: float
    model_exchange: bool
    variables: tuple[Variable, ...]
    description: str = ""

    def of_kind(self, kind: str) -> list[Variable]:
        return [variable for variable in self.variables if variable.kind == kind]


def read_declarations(printed: bytes) -> Model:
    """The model that wrapper/describe.c has printed."""
    fields = json.loads(printed)
    variables = [Variable("time", "Real", "time", reference=0, unit="s")]
    for declared in fields.pop("variables"):
        if declared["kind"] == "derivative":
            declared["name"] = f"der({variables[-1].name})"
        variables.append(Variable(**declared))
    return Model(variables=tuple(variables), **fields)


def model_description(model: Model, *, fmi: int, token: str, co_simulation: bool) -> bytes:
    """The text of modelDescription.xml."""
    root = Element("fmiModelDescription", fmiVersion=f"{fmi}.0", modelName=model.name)
    root.set("guid" if fmi == 2 else "instantiationToken", token)
    root.set("description", model.description)
    root.set("generationTool", "fmucause")
    root.set("variableNamingConvention", "structured")
    shared = {
        "modelIdentifier": model.name,
        "canGetAndSetFMUstate" if fmi == 2 else "canGetAndSetFMUState": "true",
    }
    if model.model_exchange:
        SubElement(root, "ModelExchange", shared)
    if co_simulation:
        SubElement(root, "CoSimulation", shared, canHandleVariableCommunicationStepSize="true")
    _add_definitions(root, model, fmi)
    SubElement(SubElement(root, "LogCategories"), "Category", name="logStatusError")
    times = {"stopTime": model.stop_time, "stepSize": model.step_size}
    _add(root, "DefaultExperiment", startTime=0, **{key: t or None for key, t in times.items()})
    (_add_fmi2_variables if fmi == 2 else _add_fmi3_variables)(root, model)
    indent(root)
    text: bytes = tostring(root, encoding="UTF-8", xml_declaration=True)
    return text


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    given = {key: str(value) for key, value in attributes.items() if value is not None}
    return SubElement(parent, tag, given)


def _add_definitions(root: Element, model: Model, fmi: int) -> None:
    units = SubElement(root, "UnitDefinitions")
    for unit in sorted({variable.unit for variable in model.variables if variable.unit}):
        SubElement(units, "Unit", name=unit)
    enumerations = sorted({variable.items for variable in model.variables if variable.items})
    if not enumerations:
        return
    types = SubElement(root, "TypeDefinitions")
    for items in enumerations:
        node = _add(types, "SimpleType" if fmi == 2 else "EnumerationType", name=_type_name(items))
        node = SubElement(node, "Enumeration") if fmi == 2 else node
        for value, item in enumerate(items.split(), start=1):
            _add(node, "Item", name=item, value=value)


def _type_name(items: str) -> str:
    return "_".join(["Choice", *items.split()])


def _identity(variable: Variable) -> dict[str, object]:
    initial = "exact" if variable.has_start else "calculated"
    return {
        "name": variable.name,
        "valueReference": variable.reference,
        "description": variable.description or None,
        "causality": variable.causality,
        "variability": variable.variability,
        "initial": None if variable.kind in {"time", "input"} else initial,
    }


def _values(variable: Variable) -> dict[str, object]:
    is_text = variable.type == "String"
    start = variable.text if is_text else " ".join(map(variable.literal, variable.starts))
    return {
        "declaredType": _type_name(variable.items) if variable.items else None,
        "unit": variable.unit,
        "min": None if variable.min is None else variable.literal(variable.min),
        "max": None if variable.max is None else variable.literal(variable.max),
        "start": start if variable.has_start else None,
    }


def _unknowns(variables: list[Variable]) -> list[list[int]]:
    """Positions of the outputs, the derivatives and the initial unknowns."""
    outputs = [i for i, v in enumerate(variables) if v.causality == "output"]
    derivatives = [i for i, v in enumerate(variables) if v.kind == "derivative"]
    calculated = [i for i in outputs if not variables[i].has_start]
    return [outputs, derivatives, sorted(calculated + derivatives)]


def _feedthrough(model: Model, output: Variable) -> str | None:
    """The inputs that an output follows at once: none, or None for any of them.

    Co-Simulation calculates outputs as a step starts. Only Model Exchange does so at each get.
    """
    return None if model.model_exchange and output.kind != "state" else ""


def _add_fmi2_variables(root: Element, model: Model) -> None:
    root.set("numberOfEventIndicators", str(len(model.of_kind("indicator"))))
    scalars = [s for v in model.variables if v.kind != "alias" for s in v.elements()]
    listed = SubElement(root, "ModelVariables")
    for position, variable in enumerate(scalars):
        state = position if variable.kind == "derivative" else None
        node = _add(listed, "ScalarVariable", **_identity(variable))
        _add(node, variable.type, **_values(variable), derivative=state)
    by_reference = {variable.reference: variable for variable in scalars}
    for alias in model.of_kind("alias"):
        # Only one variable of an alias set may be a parameter or an input, or have a start value.
        target = by_reference[alias.reference]
        local = attrs.evolve(
            target, kind="local", exact=False, name=alias.name, description=alias.description
        )
        identity = _identity(local) | {"variability": target.variability}
        _add(_add(listed, "ScalarVariable", **identity), local.type, **_values(local))
    structure = SubElement(root, "ModelStructure")
    tags = ["Outputs", "Derivatives", "InitialUnknowns"]
    for tag, positions in zip(tags, _unknowns(scalars), strict=True):
        if positions:
            group = SubElement(structure, tag)
            for position in positions:
                inputs = _feedthrough(model, scalars[position]) if tag == "Outputs" else None
                _add(group, "Unknown", index=position + 1, dependencies=inputs)


def _add_fmi3_variables(root: Element, model: Model) -> None:
    variables = [variable for variable in model.variables if variable.kind != "alias"]
    listed = SubElement(root, "ModelVariables")
    for position, variable in enumerate(variables):
        values = _values(variable)
        text = values.pop("start") if variable.type == "String" else None
        if variable.kind == "derivative":
            values["derivative"] = variables[position - 1].reference
        tag = _FMI3_TYPES.get(variable.type, variable.type)
        node = _add(listed, tag, **_identity(variable), **values)
        if variable.length:
            _add(node, "Dimension", start=variable.length)
        if text is not None:
            _add(node, "Start", value=text)
        for alias in model.of_kind("alias"):
            if alias.reference == variable.reference:
                _add(node, "Alias", name=alias.name, description=alias.description or None)
    structure = SubElement(root, "ModelStructure")
    tags = ["Output", "ContinuousStateDerivative", "InitialUnknown"]
    for tag, positions in zip(tags, _unknowns(variables), strict=True):
        for position in positions:
            variable = variables[position]
            inputs = _feedthrough(model, variable) if tag == "Output" else None
            _add(structure, tag, valueReference=variable.reference, dependencies=inputs)
    for indicator in model.of_kind("indicator"):
        _add(structure, "EventIndicator", valueReference=indicator.reference)

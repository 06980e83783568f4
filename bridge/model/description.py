"""What an FMU says about itself, read through FMPy from its modelDescription.xml."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

from bridge.errors import InputError
from bridge.model.variables import Variable


@attrs.frozen
class Interface:
    """Co-Simulation or Model Exchange, as one FMU offers it."""

    identifier: str
    snapshots: bool
    once_per_process: bool


@attrs.frozen
class Experiment:
    """The run that a model proposes."""

    start: float | None = None
    stop: float | None = None
    step: float | None = None
    tolerance: float | None = None


@attrs.frozen
class Fmu:
    """An unpacked FMU: all that it takes to load it."""

    path: Path
    folder: Path
    version: int
    token: str
    tool: str
    co_simulation: Interface | None
    model_exchange: Interface | None
    experiment: Experiment
    internal_step: float | None
    states: int
    event_indicators: int
    warnings: tuple[str, ...]


def read_description(path: Path, folder: Path) -> tuple[Fmu, list[Variable]]:
    """Describe the FMU that was unpacked from `path` into `folder`."""
    from bridge.model.model_xml import parse

    if not (folder / "modelDescription.xml").is_file():
        raise InputError(
            f"{path} has no modelDescription.xml at its top, so it is not an FMU. "
            "Export it again, or zip the contents of its folder rather than the folder."
        )
    try:
        model, warnings = parse(path, folder)
        return _fmu(path, folder, model, warnings), list(_variables(model, folder))
    except Exception as error:  # FMPy raises bare Exception, and whatever a damaged file causes
        raise InputError(
            f"{path}: its modelDescription.xml cannot be read ({error}). Export the FMU again."
        ) from None


def _fmu(path: Path, folder: Path, model: Any, warnings: tuple[str, ...]) -> Fmu:
    def interface(declared: Any) -> Interface | None:
        if declared is None:
            return None
        once = declared.canBeInstantiatedOnlyOncePerProcess or model.fmiMajorVersion == 1
        # In Model Exchange a snapshot would lack CVode's history, and so not continue exactly.
        snapshots = declared.canGetAndSetFMUstate and declared is model.coSimulation
        return Interface(declared.modelIdentifier, snapshots, once)

    fields = ("startTime", "stopTime", "stepSize", "tolerance")
    return Fmu(
        path=path,
        folder=folder,
        version=model.fmiMajorVersion,
        token=model.guid,
        tool=model.generationTool or "",
        co_simulation=interface(model.coSimulation),
        model_exchange=interface(model.modelExchange) if model.fmiMajorVersion > 1 else None,
        experiment=Experiment(
            *(_number(getattr(model.defaultExperiment, f, None)) for f in fields)
        ),
        internal_step=_number(getattr(model.coSimulation, "fixedInternalStepSize", None)),
        states=model.numberOfContinuousStates,
        event_indicators=model.numberOfEventIndicators,
        warnings=warnings,
    )


def _variables(model: Any, folder: Path) -> Iterator[Variable]:
    display_units = {
        unit.name: {shown.name: (shown.factor, shown.offset) for shown in unit.displayUnits}
        for unit in model.unitDefinitions
    }
    states = _state_offsets(model)
    attributes = _attributes_that_fmpy_skips(model, folder)
    for declared in model.modelVariables:
        extra = attributes.get(declared.name, {})
        negated = extra.get("alias") == "negatedAlias"
        unit = _inherited(declared, "unit")
        scalar = Variable(
            name=declared.name,
            type=_access_type(declared.type, model.fmiMajorVersion),
            reference=declared.valueReference,
            causality=declared.causality,
            variability=declared.variability,
            initial=declared.initial or ("exact" if declared.start is not None else None),
            starts=_starts(declared, negated),
            negated=negated,
            unit=unit,
            display_units=display_units.get(unit, {}),
            minimum=_number(extra.get("min") or _inherited(declared, "min")),
            maximum=_number(extra.get("max") or _inherited(declared, "max")),
            items={item.name: int(item.value) for item in _inherited(declared, "items") or ()},
            description=declared.description or "",
        )
        state = states.get(declared.valueReference) if scalar.kind == "real" else None
        if not declared.shape:
            yield scalar if state is None else attrs.evolve(scalar, state=state)
            continue
        indices = itertools.product(*(range(1, size + 1) for size in declared.shape))
        for element, index in enumerate(indices):
            yield attrs.evolve(
                scalar,
                name=f"{declared.name}[{','.join(map(str, index))}]",
                element=element,
                state=None if state is None else state + element,
            )


def _attributes_that_fmpy_skips(model: Any, folder: Path) -> dict[str, dict[str, str]]:
    """The XML attributes of negated aliases (FMI 1) and of unsigned integers (FMI 3)."""
    from lxml import etree

    if model.fmiMajorVersion == 2:
        return {}
    found = etree.parse(folder / "modelDescription.xml").xpath(
        "ModelVariables/*[@alias='negatedAlias' or starts-with(name(), 'UInt')]"
    )
    return {element.get("name"): dict(element.attrib) for element in found}


def _state_offsets(model: Any) -> dict[int, int]:
    offsets, offset = {}, 0
    for unknown in model.derivatives:
        if unknown.variable.derivative is not None:
            offsets[unknown.variable.derivative.valueReference] = offset
        offset += math.prod(unknown.variable.shape)
    return offsets


def _access_type(declared: str, version: int) -> str:
    if declared == "Enumeration":
        return "Int64" if version == 3 else "Integer"
    return declared


def _inherited(declared: Any, attribute: str) -> Any:
    return getattr(declared, attribute, None) or getattr(declared.declaredType, attribute, None)


def _starts(declared: Any, negated: bool) -> tuple[float, ...]:
    size = math.prod(declared.shape)
    if not declared.start or declared.type in ("String", "Binary"):
        return (0.0,) * size
    values = [float({"true": 1, "false": 0}.get(word, word)) for word in declared.start.split()]
    if negated:
        values = [float(declared.type == "Boolean") - value for value in values]
    return tuple(values * size if len(values) == 1 else values)


def _number(text: str | float | None) -> float | None:
    """A declared number. Exporters write the extremes of a type where they mean "no limit"."""
    value = math.inf if text is None else float(text)
    return value if abs(value) < 1e37 and abs(value) not in (2**31 - 1, 2**31) else None

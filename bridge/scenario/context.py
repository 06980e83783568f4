"""The context of a run: its grid, and its inputs and parameters from a trace and the user."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from bridge.arrays import Floats
from bridge.errors import InputError
from bridge.model.system import System
from bridge.model.variables import Variable
from bridge.scenario.grid import ROUNDING, Grid
from bridge.scenario.routes import Route, Router
from bridge.traces import Column

_DEFAULT_STEPS = 1000  # where nothing gives a step; simulation tools default to 500 or so
_FEW_STEPS = 50  # by judgement: with fewer rows, a trace more likely lists corners than samples


def choose_grid(
    system: System,
    recorded: Mapping[str, Column],
    start: float | None,
    stop: float | None,
    step: float | None,
) -> tuple[Grid, list[str]]:
    """The grid and warnings about it. What is not given comes from the trace, then the model."""
    warnings = []
    times = [column.time for column in recorded.values() if column.time[-1] > column.time[0]]
    proposed = system.experiment
    if start is None:
        start = _plain(min(time[0] for time in times)) if times else proposed.start or 0.0
    asked_stop = stop
    if stop is None:
        stop = _plain(max(time[-1] for time in times)) if times else proposed.stop
    if stop is None:
        raise InputError(
            f"{system.title} proposes no stop time and there is no trace. Set stop_time."
        )
    internal = max((fmu.internal_step or 0 for fmu in system.fmus), default=0)
    if step is None:
        spacing = _even_step(max(times, key=len)) if times else None
        step = spacing or proposed.step or internal
        if spacing and stop - start < _FEW_STEPS * spacing and not (proposed.step or internal):
            warnings.append(
                f"The step size is the spacing of the trace's rows, {spacing:g} s, which gives "
                "few steps. Set step_size if the model needs shorter ones."
            )
    if not step:
        step = (stop - start) / _DEFAULT_STEPS
        warnings.append(f"Nothing gives a step size, so {step:g} s is used. Set step_size.")
    grid = Grid.spanning(start, stop, step)
    if asked_stop is not None and stop - grid.stop > ROUNDING * step:
        warnings.append(
            f"stop_time ({stop:g}) is not a whole number of steps from start_time, "
            f"so the run ends at {grid.label(grid.steps):g} s."
        )
    return grid, [*warnings, *_step_warnings(system, step)]


def build_context(
    system: System,
    grid: Grid,
    recorded: Mapping[str, Column],
    parameters: Mapping[str, float | str],
) -> dict[str, float | str | Floats]:
    """The user's `parameters` win over the trace, and the trace over the system's own."""
    router, feeds = Router(system), system.feeds()
    context: dict[object, tuple[str, float | str | Floats]] = {}

    def give(name: str, value: float | str) -> None:
        variable = router.settable(system.variable(name, "parameter"))
        if variable.address in feeds:
            raise InputError(
                f'parameter "{name}" is driven by "{feeds[variable.address].output}". '
                "Remove the parameter or the connection."
            )
        context[variable.address] = (name, variable.checked(value))

    for name, variable in system.variables.items():
        if variable.needs_start and variable.presettable and variable.address not in feeds:
            context[variable.address] = (name, variable.start)
    for name, value in system.parameters.items():
        if name not in parameters and system.variables[name].address not in feeds:
            give(name, value)
    for name, column in recorded.items():
        variable = router.settable(system.variables[name])
        if variable.causality in ("input", "parameter") and variable.address not in feeds:
            context[variable.address] = (name, _from_trace(variable, column, grid))
    for name, value in parameters.items():
        give(name, value)
    return dict(context.values())


def missing_inputs(system: System, context: Mapping[str, object], routes: list[Route]) -> list[str]:
    """The inputs that nothing drives, leaving out those that make up override ports."""
    taken = {system.variables[name].address for name in context} | set(system.feeds())
    taken |= {end.address for route in routes for end in route.port or ()}
    taken |= Router(system).port_inputs()
    missing = {
        variable.address: name
        for name, variable in system.variables.items()
        if variable.causality == "input" and variable.numeric and variable.address not in taken
    }
    return list(missing.values())


def resample(column: Column, grid: Grid, *, continuous: bool) -> Floats:
    """A column on the grid: interpolated or held, and after the jump where a time repeats."""
    wanted, values = grid.time, column.values
    # Times that were rounded or stored as float32 are meant to lie on the grid.
    nearest = grid.start + np.rint((column.time - grid.start) / grid.step) * grid.step
    slack = np.minimum(ROUNDING * grid.step + 2.0**-23 * np.abs(column.time), 0.25 * grid.step)
    time = np.maximum.accumulate(
        np.where(np.abs(column.time - nearest) <= slack, nearest, column.time)
    )
    before = np.maximum(np.searchsorted(time, wanted, side="right") - 1, 0)
    result: Floats = values[before].astype(np.float64)
    if continuous:
        rows = np.flatnonzero((wanted > time[before]) & (before < len(time) - 1))
        left = before[rows]
        part = (wanted[rows] - time[left]) / (time[left + 1] - time[left])
        with np.errstate(invalid="ignore"):
            result[rows] += part * (values[left + 1] - values[left])
    return result


def is_continuous(variable: Variable) -> bool:
    return variable.kind == "real" and variable.variability == "continuous"


def _from_trace(variable: Variable, column: Column, grid: Grid) -> float | Floats:
    values = resample(column, grid, continuous=is_continuous(variable))
    where = f'the trace\'s "{variable.name}"'
    low, high = variable.representable
    wrong = ~((values >= low) & (values <= high))
    if variable.kind != "real":
        wrong |= values != np.rint(values)
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{where} is {values[row]:g} at {grid.label(row):g} s, which {variable.role} of type "
            f"{variable.type} cannot take. Mend the trace, or give it a value in [parameters]."
        )
    if (values != values[0]).any():
        if variable.tunable:
            return values
        raise InputError(
            f"{where} changes over time, but it is {variable.role}. "
            "Mend the trace, or give it a value in [parameters]."
        )
    value = float(values[0])
    # A parameter that was stored as float32 is the FMU's own value, not one next to it.
    rounded = not variable.tunable or variable.causality == "parameter"
    with np.errstate(over="ignore"):
        return variable.start if rounded and value == np.float32(variable.start).item() else value


def _even_step(time: Floats) -> float | None:
    """The spacing of a time column whose rows, events apart, are evenly spaced.

    Two rows are the ends of a ramp, and say nothing about steps.
    """
    distinct = np.unique(time)
    gaps = np.diff(distinct)
    usual = float(np.median(gaps))
    if len(gaps) < 2 or np.mean(np.abs(gaps - usual) <= 0.1 * usual) < 0.7:
        return None
    regular = gaps[np.abs(gaps - usual) <= 0.4 * usual]
    span = float(distinct[-1] - distinct[0])
    whole = span / max(1, round(span / float(regular.mean())))
    for step in (usual, whole):  # prefer a round step that the rows really lie on
        plain = float(f"{step:.3g}")
        position = (distinct - distinct[0]) / plain
        if np.mean(np.abs(position - np.rint(position)) < 0.02) > 0.7:
            return plain
    return _plain(whole)


def _plain(value: float) -> float:
    """The decimal number that a value stands for, where it was stored as float32 or summed up."""
    short = float(f"{value:.6g}")
    near = math.isclose(short, value, rel_tol=1e-11) or np.float32(short).item() == value
    return short if near else float(value)


def _step_warnings(system: System, step: float) -> Iterator[str]:
    for fmu in dict.fromkeys(system.fmus):
        internal, proposed = fmu.internal_step, fmu.experiment.step
        if internal and abs(step / internal - max(1, round(step / internal))) > ROUNDING:
            yield (
                f"step_size ({step:g} s) is not a whole multiple of the fixed internal step of "
                f"{fmu.path.name} ({internal:g} s), so its outputs may lag or freeze."
            )
        elif not internal and fmu.co_simulation and proposed and step > proposed * (1 + ROUNDING):
            yield (
                f"step_size ({step:g} s) is longer than the {proposed:g} s that {fmu.path.name} "
                "proposes. Check that a smaller step gives the same run."
            )

"""Choosing the grid of a run, from what the user, the trace and the model say, in that order."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from bridge.arrays import Floats
from bridge.errors import InputError
from bridge.model.system import System
from bridge.scenario.grid import ROUNDING, Grid
from bridge.text import seconds
from bridge.traces import Column

_DEFAULT_STEPS = 1000  # where nothing gives a step; simulation tools default to 500 or so
_FEW_STEPS = 50  # by judgement: with fewer rows, a trace more likely lists corners than samples
_MOST_DIVISIONS = 20  # by judgement: of a step, to meet the points of one more member


def choose_grid(
    system: System,
    recorded: Mapping[str, Column],
    start: float | None,
    stop: float | None,
    step: float | None,
    *,
    own_steps: bool = True,
) -> tuple[Grid, list[str]]:
    """The grid and warnings about it.

    With `own_steps`, coupled FMUs take their fixed steps. Without, all take the grid's.
    """
    warnings = []
    times = [column.time for column in recorded.values() if column.time[-1] > column.time[0]]
    proposed, asked_stop = system.experiment, stop
    if start is None:
        start = min((_plain_end(time, 0) for time in times), default=proposed.start or 0.0)
    if stop is None:
        stop = max((_plain_end(time, -1) for time in times), default=proposed.stop)
    if stop is None:
        raise InputError(
            f"{system.title} proposes no stop time and there is no trace. Set stop_time."
        )
    own_steps = own_steps and len(system.members) > 1
    if step is None:
        spacing = _even_step(max(times, key=len)) if times else None
        step = spacing or _step_of_model(system, own_steps)
        if spacing and stop - start < _FEW_STEPS * spacing and not _step_of_model(system, False):
            warnings.append(
                f"The step size is the spacing of the trace's rows, {spacing:g} s, which gives "
                "few steps. Set step_size if the model needs shorter ones."
            )
    if not step:
        step = (stop - start) / _DEFAULT_STEPS
        warnings.append(f"Nothing gives a step size, so {step:g} s is used. Set step_size.")
    grid = Grid.spanning(start, stop, step)
    if asked_stop is not None and stop - grid.stop > ROUNDING * step + math.ulp(stop):
        warnings.append(
            f"stop_time ({seconds(stop)}) is not a whole number of steps from start_time, "
            f"so the run ends at {seconds(grid.label(grid.steps))} s."
        )
    return grid, [*warnings, *dict.fromkeys(_step_warnings(system, step, own_steps))]


def _step_of_model(system: System, own_steps: bool) -> float | None:
    """The proposed step, divided where need be so that each member's own steps end on the grid."""
    if not own_steps:
        return system.experiment.step or max(fmu.internal_step or 0 for fmu in system.fmus)
    fixed = sorted(fmu.fixed_step for fmu in system.fmus if fmu.fixed_step)
    if not (step := system.experiment.step or min(fixed, default=None)):
        return None
    for own in fixed:
        ratio = Fraction(own / step).limit_denominator(_MOST_DIVISIONS)
        if not _is_multiple(step, own) and math.isclose(ratio, own / step, rel_tol=ROUNDING):
            step = _plain(step / ratio.denominator)
    return step


def _is_multiple(step: float, of: float) -> bool:
    return abs(step / of - max(1, round(step / of))) <= ROUNDING


def _step_warnings(system: System, step: float, own_steps: bool) -> Iterator[str]:
    for fmu in system.fmus:
        name, internal, proposed = fmu.path.name, fmu.internal_step, fmu.experiment.step
        if own_steps and (own := fmu.fixed_step):
            if not (_is_multiple(step, own) or _is_multiple(own, step)):
                yield (
                    f"The fixed steps of {name} ({own:g} s) end between the points of step_size "
                    f"({step:g} s), so its signals pass late. Set a step_size that divides them."
                )
        elif internal:
            if not _is_multiple(step, internal):
                yield (
                    f"step_size ({step:g} s) is not a whole multiple of the fixed internal step of "
                    f"{name} ({internal:g} s), so its outputs may lag or freeze."
                )
        elif fmu.co_simulation and proposed and step > proposed * (1 + ROUNDING):
            yield (
                f"step_size ({step:g} s) is longer than the {proposed:g} s that {name} "
                "proposes. Check that a smaller step gives the same run."
            )
        elif fmu.fixed_step and proposed and step < proposed * (1 - ROUNDING):
            yield (
                f"{name} cannot vary its step and proposes {proposed:g} s, but step_size is "
                f"{step:g} s. If its solver has that step built in, set step_size = {proposed:g}."
            )


def _even_step(time: Floats) -> float | None:
    """The spacing of a time column whose rows, events apart, are evenly spaced.

    Two rows are the ends of a ramp, and say nothing about steps. The shares below are by judgement.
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


def _plain_end(time: Floats, end: int) -> float:
    """The first or last time, made plain unless that moves it by a real part of a row."""
    written, spacing = float(time[end]), float(time[-1] - time[0]) / (len(time) - 1)
    plain = _plain(written)
    stored_as_float32 = bool((time == time.astype(np.float32)).all())
    allowed = (0.25 if stored_as_float32 else 1e-3) * spacing
    return plain if abs(plain - written) <= allowed else written


def _plain(value: float) -> float:
    """The decimal number that a value stands for, where it was stored as float32 or summed up."""
    short = float(f"{value:.6g}")
    near = math.isclose(short, value, rel_tol=1e-11) or np.float32(short).item() == value
    return short if near else float(value)

"""A Model Exchange FMU, made to step like a Co-Simulation one, with states that can be forced."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
from fmpy.fmi1 import FMICallException

from bridge.errors import CallFailed, Fault
from bridge.model.description import Fmu
from bridge.scenario.grid import Grid
from bridge.scenario.wiring import STATE
from bridge.stepping.instance import Entry, Instance, call_failed
from bridge.stepping.integration.compiled import CompiledIntegrator
from bridge.stepping.integration.integrator import (
    EVENT_ITERATIONS,
    EVENTS_PER_STEP,
    SOLVER_STEPS_PER_STEP,
    Halt,
    Halted,
    Integrator,
)

_HALTS = {
    Halt.TERMINATED: (Fault.TERMINATED, "{} ended the simulation early"),
    Halt.ENDLESS_ITERATION: (
        Fault.ERROR,
        f"an event of {{}} did not settle in {EVENT_ITERATIONS:,} iterations",
    ),
    Halt.CHATTERING: (
        Fault.ERROR,
        f"{{}} chatters: it has over {EVENTS_PER_STEP:,} state or step events in one step",
    ),
    Halt.TOO_MANY_STEPS: (
        Fault.DISCARD,
        f"CVode needs over {SOLVER_STEPS_PER_STEP:,} steps of its own for one step of {{}}",
    ),
    Halt.SOLVER_FAILED: (
        Fault.ERROR,
        "CVode cannot integrate {}, whose derivatives may be unbounded, not a number, "
        "or jump without an event",
    ),
}


class ModelExchange(Instance):
    """Whatever is set between two steps is an event, after which CVode restarts."""

    def __init__(self, name: str, fmu: Fmu, *, compiled: bool) -> None:
        # Tighter than the FMU asks for, since the errors of a restart at every step add up.
        tolerance = max(abs(fmu.experiment.tolerance or 1e-6) / 100, 1e-13)
        # The tolerance is CVode's alone: Dymola's FMUs warn when they are given one.
        untold = attrs.evolve(fmu, experiment=attrs.evolve(fmu.experiment, tolerance=None))
        super().__init__(name, untold, model_exchange=True)
        self._integrator = (
            CompiledIntegrator(self.name, fmu, self.fmi, tolerance)
            if compiled
            else Integrator(fmu, self.fmi, tolerance)
        )

    def instantiate(self) -> None:
        super().instantiate()
        self._running = False

    def reset(self) -> None:
        super().reset()
        self._running = False

    def exit_initialisation(self, grid: Grid) -> None:
        super().exit_initialisation(grid)
        self._running = True
        self._attempt(self._integrator.start, grid.start)

    def set(self, type_: str, references: Sequence[int], values: Sequence[Any]) -> None:
        if type_ == STATE:
            for index, value in zip(references, values, strict=True):
                self._integrator.force(index, value)
            return
        if self._running:
            self._attempt(self._integrator.interrupt)
        super().set(type_, references, values)

    def step(self, time: float, step: float) -> None:
        self._attempt(self._integrator.step, time, step)

    def entry(self, action: str) -> Entry | None:
        if action.startswith("Get"):
            return super().entry(action)
        return None if isinstance(self._integrator, Integrator) else self._integrator.entry(action)

    def failure(self, action: str, status: int) -> CallFailed:
        if status in _HALTS:
            fault, detail = _HALTS[Halt(status)]
            return CallFailed(fault, detail.format(self.name))
        if action.startswith("Get") or isinstance(self._integrator, Integrator):
            return super().failure(action, status)
        return self._integrator.failure(status)

    def _attempt(self, action: Callable[..., None], *arguments: float) -> None:
        try:
            action(*arguments)
        except Halted as halted:
            raise self.failure("DoStep", *halted.args) from None
        except FMICallException as error:
            raise call_failed(f"{error.function} of {self.name}", error.status) from None

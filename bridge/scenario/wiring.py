"""The override adapter: a system, its context and its routes, laid out for the stepping loop.

Every value lives in a numbered slot, as a double. At each row the loop fills slots by reading,
computes the drives, records the signals, writes what changed, and steps. A forcing replaces a
drive over a range of steps.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from bridge.arrays import Floats
from bridge.model.description import Fmu
from bridge.model.system import System
from bridge.model.variables import Address, Variable
from bridge.scenario.grid import Grid
from bridge.scenario.intervention import Intervention, sample
from bridge.scenario.routes import Route, RouteKind, Router

STATE = "State"
"""The type under which a continuous state is written. The reference is its index; NaN frees it."""

Context = Mapping[str, float | str | Floats]
"""The inputs, parameters and start values of the actual run. An array has an entry per row."""


class Member(NamedTuple):
    name: str
    fmu: Fmu
    model_exchange: bool


class Transfer(NamedTuple):
    """One FMI call that moves `size` values between a member and the slots from `slot` on."""

    member: int
    type: str
    references: tuple[int, ...]
    size: int
    slot: int


class Drive(NamedTuple):
    """A slot takes `factor * slots[source] + offset`, or `base` where `source` is -1."""

    slot: int
    base: float | Floats
    source: int = -1
    factor: float = 1.0
    offset: float = 0.0


class Record(NamedTuple):
    """A signal is `factor * slots[slot] + offset`."""

    slot: int
    factor: float
    offset: float


class Segment(NamedTuple):
    """Over the steps from `start` to `stop`, a slot takes `values` in place of its drive."""

    slot: int
    start: int
    stop: int
    values: float | Floats


class Handle(NamedTuple):
    """Where a route enters the slots."""

    value: Record
    switch: Record | None
    signal: int
    lag: int
    constant: bool


@attrs.frozen(eq=False)
class Wiring:
    grid: Grid
    members: tuple[Member, ...]
    starts: Floats
    """What each slot holds before anything is read or set."""
    reads: tuple[Transfer, ...]
    outputs: tuple[Transfer, ...]
    """The connected outputs, which are also read during initialisation."""
    drives: tuple[Drive, ...]
    parameters: tuple[Transfer, ...]
    """Written before initialisation."""
    inputs: tuple[Transfer, ...]
    """Written during initialisation."""
    writes: tuple[Transfer, ...]
    """Written between steps, when they change."""
    given: frozenset[int]
    """The slots that are written at the start even where they equal the FMU's start value."""
    strings: tuple[tuple[Variable, str], ...]
    records: tuple[Record, ...]
    handles: Mapping[str, Handle]

    def segments(self, intervention: Intervention, actual: Floats | None) -> list[Segment]:
        """The intervention in slots. Holding a variable takes the `actual` signals."""
        segments = []
        for variable, start, stop, wanted in intervention:
            value, switch, signal, lag, constant = self.handles[variable]
            values: float | Floats
            if isinstance(wanted, float):
                values = wanted
                stop += constant and stop == self.grid.steps  # a constant shows in the last row
            elif wanted is None:
                assert actual is not None
                values = actual[signal, start + lag : stop + lag]
            else:
                values = sample(wanted, stop - start)
            if value.factor != 1:
                values = value.factor * values + value.offset
            segments.append(Segment(value.slot, start, stop, values))
            if switch:
                segments.append(Segment(switch.slot, start, stop, switch.factor + switch.offset))
        return segments


def wire(
    system: System, grid: Grid, context: Context, routes: Sequence[Route], signals: Sequence[str]
) -> Wiring:
    """Lay out a system. `signals` are recorded, and must include every holdable route."""
    router = Router(system)
    layout = _Layout()
    recorded = [router.settable(system.variables[name]) for name in signals]
    connected = [system.variables[connection.output] for connection in system.connections]
    reads = layout.read([*connected, *(each for each in recorded if not _is_given(each))])
    outputs = tuple(dict.fromkeys(layout.single_read(variable) for variable in connected))

    # A connection has two drives, so that it can be forced at either end.
    taps = {each.address: layout.tap(each) for each in dict.fromkeys(connected)}
    for connection, output in zip(system.connections, connected, strict=True):
        factor, offset = output.sign
        layout.connect(
            system.variables[connection.input],
            taps[output.address],
            connection.factor * factor,
            connection.factor * offset + connection.offset,
        )
    strings = []
    for name, value in context.items():
        variable = router.settable(system.variables[name])
        if isinstance(value, str):
            strings.append((variable, value))
        else:
            layout.give(variable, value)

    handles = {}
    for route in routes:
        variable, switch = route.variable, None
        if route.port:
            target, switch = (layout.written(end) for end in route.port)
        elif route.kind is RouteKind.STATE:
            target = layout.state(variable)
        elif route.kind is RouteKind.CONNECTION and variable.address in taps:
            target = Record(taps[variable.address], *variable.sign)
        else:
            target = layout.written(variable)
        signal = signals.index(variable.name) if route.holdable else -1
        handles[variable.name] = Handle(target, switch, signal, route.lag, route.constant)

    records = tuple(
        layout.written(each) if _is_given(each) else Record(layout.slots[each.address], *each.sign)
        for each in recorded
    )
    exchange = model_exchange(system, routes)
    return Wiring(
        grid=grid,
        members=tuple(
            Member(name, fmu, index in exchange)
            for index, (name, fmu) in enumerate(system.members.items())
        ),
        starts=np.array(layout.starts, dtype=np.float64),
        reads=reads,
        outputs=outputs,
        drives=tuple(layout.drives.values()),
        parameters=tuple(t for t, v in layout.targets.values() if v.causality != "input"),
        inputs=tuple(t for t, v in layout.targets.values() if v.causality == "input"),
        # States first, so that the event of an input sees them as forced.
        writes=(*layout.states, *(t for t, v in layout.targets.values() if v.tunable)),
        given=frozenset(layout.given),
        strings=tuple(strings),
        records=records,
        handles=handles,
    )


def model_exchange(system: System, routes: Iterable[Route]) -> set[int]:
    """The members that run as Model Exchange: those with a forced state, or with no other way."""
    forced = {route.variable.member for route in routes if route.kind is RouteKind.STATE}
    return forced | {index for index, fmu in enumerate(system.fmus) if not fmu.co_simulation}


def _is_given(variable: Variable) -> bool:
    """Whether a row shows the value that we apply, not one that is read back."""
    return variable.causality in ("input", "parameter")


class _Layout:
    """Hands out slots."""

    def __init__(self) -> None:
        self.starts: list[float] = []
        self.slots: dict[Address, int] = {}
        self.drives: dict[int, Drive] = {}
        self.targets: dict[tuple[int, str, int], tuple[Transfer, Variable]] = {}
        self.states: list[Transfer] = []
        self.given: set[int] = set()

    def read(self, variables: Iterable[Variable]) -> tuple[Transfer, ...]:
        """One call per member and type."""
        groups: dict[tuple[int, str], dict[int, Variable]] = defaultdict(dict)
        for variable in variables:
            groups[variable.member, variable.type][variable.reference] = variable
        transfers = []
        for (member, type_), group in groups.items():
            first = len(self.starts)
            for reference, variable in group.items():
                for element, start in enumerate(variable.starts):
                    self.slots[member, type_, reference, element] = self._slot(start)
            transfers.append(Transfer(member, type_, tuple(group), len(self.starts) - first, first))
        return tuple(transfers)

    def single_read(self, variable: Variable) -> Transfer:
        return self._transfer(variable, self.slots[variable.address] - variable.element)

    def tap(self, output: Variable) -> int:
        slot = self._slot(output.starts[output.element])
        self.drives[slot] = Drive(slot, 0.0, self.slots[output.address])
        return slot

    def written(self, variable: Variable) -> Record:
        """The slot that is written to `variable`. An array is written whole."""
        key = variable.address[:3]
        if key not in self.targets:
            self.targets[key] = (self._transfer(variable, len(self.starts)), variable)
            for start in variable.starts:
                slot = self._slot(start)
                self.drives[slot] = Drive(slot, start)
        return Record(self.targets[key][0].slot + variable.element, *variable.sign)

    def give(self, variable: Variable, value: float | Floats) -> None:
        slot, factor, offset = self.written(variable)
        self.drives[slot] = Drive(slot, factor * value + offset)
        self.given.add(slot)

    def connect(self, variable: Variable, source: int, factor: float, offset: float) -> None:
        slot, sign, shift = self.written(variable)
        self.drives[slot] = Drive(slot, 0.0, source, sign * factor, sign * offset + shift)
        self.given.add(slot)
        # Inputs are written once before any output is read. An output that declares no start
        # value then passes on the input's own: 0 may be a divisor, or no item of an enumeration.
        _, _, _, factor, offset = self.drives[slot]
        output = self.drives[source].source
        if factor and self.starts[slot] and not self.starts[output]:
            self.starts[output] = (self.starts[slot] - offset) / factor

    def state(self, variable: Variable) -> Record:
        assert variable.state is not None
        slot = self._slot(math.nan)
        self.drives[slot] = Drive(slot, math.nan)
        self.states.append(Transfer(variable.member, STATE, (variable.state,), 1, slot))
        return Record(slot, *variable.sign)

    def _slot(self, start: float) -> int:
        self.starts.append(start)
        return len(self.starts) - 1

    @staticmethod
    def _transfer(variable: Variable, slot: int) -> Transfer:
        size = len(variable.starts)
        return Transfer(variable.member, variable.type, (variable.reference,), size, slot)

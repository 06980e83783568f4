"""The compiled stepping loop: the tables that tell _loop.c what to call."""

import importlib.util
from collections.abc import Sequence

import numpy as np

from bridge.arrays import Floats, Ints
from bridge.scenario.wiring import STATE, Segment, Transfer, Wiring
from bridge.stepping.instance import Instance
from bridge.stepping.loop import Loop

AVAILABLE = importlib.util.find_spec("bridge.stepping._loop") is not None
if AVAILABLE:
    from bridge.stepping import _loop

# These mirror the enum and the structs of _loop.c.
_TYPES = (
    *("Float64", "Float32", "Int8", "UInt8", "Int16", "UInt16", "Int32", "UInt32", "Int64"),
    *("UInt64", "Boolean", "Boolean32"),
)
_DRIVE = np.dtype("i8, i8, u8, f8, f8, f8")
_RECORD = np.dtype("i8, f8, f8")


class CompiledLoop(Loop):
    """The same loop in C, on the entry points that FMPy loaded."""

    def __init__(self, wiring: Wiring, instances: Sequence[Instance], progress: Ints) -> None:
        super().__init__(wiring, instances, progress)
        self._arrays: list[np.ndarray] = []  # what the tables point to
        self._calls = [
            *((each.member, f"Get{each.type}") for each in wiring.reads),
            *((each.member, f"Set{each.type}") for each in wiring.writes),
            *((member, "DoStep") for member in range(len(instances))),
        ]
        entries = [instances[member].entry(action) for member, action in self._calls]
        self._usable = all(entries)
        transfers = [*wiring.reads, *wiring.writes, *[None] * len(instances)]
        table = [
            (*entry, *self._arguments(transfer, entry.version))
            for entry, transfer in zip(entries, transfers, strict=True)
            if entry
        ]
        drives = [
            (slot, source, 0, base, factor, offset)
            if isinstance(base, float)
            else (slot, source, self._address(np.ascontiguousarray(base)), 0, factor, offset)
            for slot, base, source, factor, offset in wiring.drives
        ]
        self._tables = (
            np.array(table, dtype=np.uint64),
            len(wiring.reads),
            len(wiring.writes),
            np.array(drives, dtype=_DRIVE),
            np.array([tuple(record) for record in wiring.records], dtype=_RECORD),
            self.slots,
            self.sent,
            progress,
            wiring.grid.start,
            wiring.grid.step,
            wiring.grid.rows,
        )

    def run(self, segments: Sequence[Segment], first: int, last: int, signals: Floats) -> None:
        if not self._usable:
            super().run(segments, first, last, signals)
            return
        keep_history = self.instances[0].keep_history
        failed = _loop.run(*self._tables, keep_history, segments, first, last, signals)
        if failed:
            call, status = failed
            member, action = self._calls[call]
            raise self.instances[member].failure(action, status)

    def _arguments(self, transfer: Transfer | None, version: int) -> tuple[int, ...]:
        if transfer is None:
            return (0,) * 5
        older = {"Real": "Float64", STATE: "Float64", "Integer": "Int32"}
        if version == 2:
            older["Boolean"] = "Boolean32"
        return (
            _TYPES.index(older.get(transfer.type, transfer.type)),
            self._address(np.array(transfer.references, dtype=np.uint32)),
            len(transfer.references),
            transfer.size,
            transfer.slot,
        )

    def _address(self, array: np.ndarray) -> int:
        self._arrays.append(array)
        return array.ctypes.data

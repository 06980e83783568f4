"""The compiled stepping loop: the tables that tell native/loop.c what to call."""

import struct
from collections.abc import Sequence
from ctypes import addressof, c_char, c_char_p, c_int64, c_void_p

import numpy as np

from bridge.arrays import Floats, Ints
from bridge.scenario.wiring import STATE, Segment, Transfer, Wiring
from bridge.stepping.instance import Instance
from bridge.stepping.loop import Loop
from bridge.stepping.native import AVAILABLE as AVAILABLE
from bridge.stepping.native import function

# These mirror the enum and the structs of loop.c, all of whose fields take 8 bytes.
_TYPES = (
    *("Float64", "Float32", "Int8", "UInt8", "Int16", "UInt16", "Int32", "UInt32", "Int64"),
    *("UInt64", "Boolean", "Bool32"),
)
_DRIVE, _RECORD, _LOOP = "i8, i8, u8, f8, f8, f8", "i8, f8, f8", "11Q8q2dq"
_ONE_VALUE, _MANY_VALUES = struct.Struct("4qd"), struct.Struct("4q")


class CompiledLoop(Loop):
    """The same loop in C, on the entry points that FMPy loaded."""

    def __init__(self, wiring: Wiring, instances: Sequence[Instance], progress: Ints) -> None:
        super().__init__(wiring, instances, progress)
        self._arrays: list[np.ndarray] = []  # what the tables point to
        self._calls = [
            *((each.member, f"Get{each.type}", each) for each in wiring.reads),
            *((each.member, f"Set{each.type}", each) for each in wiring.writes),
            *((member, "DoStep", None) for member in range(len(instances))),
        ]
        drives = [
            (slot, source, 0, base, factor, offset)
            if isinstance(base, float)
            else (slot, source, self._address(np.ascontiguousarray(base)), 0, factor, offset)
            for slot, base, source, factor, offset in wiring.drives
        ]
        arrays = (
            np.array([self._call(*each) for each in self._calls], dtype=np.uint64),
            np.array(drives, dtype=_DRIVE),
            np.array([tuple(record) for record in wiring.records], dtype=_RECORD),
            *(self.slots, self.sent, progress),
            *np.zeros((5, len(self.slots))),  # work space
        )
        sizes = map(len, (self._calls, wiring.reads, wiring.writes, drives, wiring.records))
        fields = (*map(self._address, arrays), *sizes, len(self.slots), wiring.grid.rows)
        fields += (instances[0].keep_history,)
        packed = struct.pack(_LOOP, *fields, wiring.grid.start, wiring.grid.step, 0)
        self._struct = np.frombuffer(bytearray(packed), dtype=np.int64)
        self._pointer = self._address(self._struct)
        self._shape = (len(wiring.records), wiring.grid.rows)
        self._run = function("loop_run", c_void_p, c_char_p, c_int64, c_int64, c_int64, c_void_p)

    def run(self, segments: Sequence[Segment], first: int, last: int, signals: Floats) -> None:
        if first < 0 or last >= self._shape[1] or signals.shape != self._shape:
            raise ValueError("the rows do not fit the signals")
        target = addressof(c_char.from_buffer(signals.data)) if self._shape[0] else None
        status = self._run(self._pointer, _packed(segments), len(segments), first, last, target)
        if status:
            member, action, _ = self._calls[self._struct[-1]]
            raise self.instances[member].failure(action, status)

    def _call(self, member: int, action: str, transfer: Transfer | None) -> tuple[int, ...]:
        instance = self.instances[member]
        entry = instance.entry(action)
        assert entry
        if transfer is None:
            return (*entry, 0, 0, 0, 0, 0)
        _, type_, references, size, slot = transfer
        c_type = "Float64" if type_ == STATE else instance.fmi.c_types.get(type_, type_)
        listed = self._address(np.array(references, dtype=np.uint32))
        return (*entry, _TYPES.index(c_type), listed, len(references), size, slot)

    def _address(self, array: np.ndarray) -> int:
        self._arrays.append(array)
        return array.ctypes.data


def _packed(segments: Sequence[Segment]) -> bytes:
    parts = []
    for slot, start, stop, values in segments:
        if isinstance(values, float):
            parts.append(_ONE_VALUE.pack(slot, start, stop, 1, values))
        elif values.nbytes == 8 * (stop - start):
            parts += [_MANY_VALUES.pack(slot, start, stop, len(values)), values.tobytes()]
        else:
            raise ValueError("a segment does not fit its steps")
    return b"".join(parts)

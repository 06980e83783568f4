"""The stepping loop in plain FMPy calls: the reference for the compiled loop, and its fallback."""

from collections.abc import Iterable, Sequence

from bridge.arrays import Floats, Ints
from bridge.scenario.wiring import Segment, Transfer, Wiring
from bridge.stepping.instance import Instance


class Loop:
    """Steps the instances of one wiring. `progress[0]` follows the row."""

    def __init__(self, wiring: Wiring, instances: Sequence[Instance], progress: Ints) -> None:
        self.wiring = wiring
        self.instances = instances
        self.progress = progress
        self.slots = wiring.starts.copy()
        self.sent = wiring.starts.copy()
        """What the instances hold for each slot that is written."""

    def run(self, segments: Sequence[Segment], first: int, last: int, signals: Floats) -> None:
        """Step from row `first` to row `last`, and record both and the rows between."""
        wiring = self.wiring
        for row in range(first, last + 1):
            self.progress[0] = row
            self.read(wiring.reads)
            self.drive(segments, row)
            for index, (slot, factor, offset) in enumerate(wiring.records):
                signals[index, row] = factor * self.slots.item(slot) + offset
            if row == last:
                break
            self.write(self.changed(wiring.writes))
            for instance in self.instances:
                instance.step(wiring.grid.at(row), wiring.grid.step)

    def read(self, transfers: Iterable[Transfer]) -> None:
        for member, type_, references, size, slot in transfers:
            self.slots[slot : slot + size] = self.instances[member].get(type_, references, size)

    def drive(self, segments: Sequence[Segment], row: int) -> None:
        forced = {
            slot: values if isinstance(values, float) else values[row - start]
            for slot, start, stop, values in segments
            if start <= row < stop
        }
        slots = self.slots
        for slot, base, source, factor, offset in self.wiring.drives:
            if slot in forced:
                slots[slot] = forced[slot]
            elif source >= 0:
                slots[slot] = factor * slots.item(source) + offset
            else:
                slots[slot] = base if isinstance(base, float) else base[row]

    def changed(self, transfers: Iterable[Transfer]) -> list[Transfer]:
        """Those whose slots differ, in any bit, from what was last written."""
        new, old = self.slots.tobytes(), self.sent.tobytes()
        return [
            each
            for each in transfers
            if new[(span := slice(8 * each.slot, 8 * (each.slot + each.size)))] != old[span]
        ]

    def write(self, transfers: Iterable[Transfer]) -> None:
        for member, type_, references, size, slot in transfers:
            values = self.slots[slot : slot + size]
            self.instances[member].set(type_, references, values.tolist())
            self.sent[slot : slot + size] = values

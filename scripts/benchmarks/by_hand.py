"""The baseline: the paper's Algorithms 1 and 2 on the vehicle, with FMPy and pyswarms as they come.

It uses nothing of fmucause. It steps one reused instance in a plain `doStep` loop, sets an input
only while it is forced, reads only the effect's signals, stops each swarm at its first witness,
and searches no candidate twice. It prints its findings as JSON.
pyswarms writes report.log into the working directory.

Usage: python by_hand.py ANALYSIS.toml PARTICLES ROUNDS
"""

import contextlib
import functools
import itertools
import json
import math
import shutil
import sys
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import fmpy
import numpy as np
import numpy.typing as npt

Floats = npt.NDArray[np.float64]
Variables = tuple[str, ...]
Interval = tuple[int, int]
"""The first step, and the one after the last."""

DEGREE = 4
PORTS = ("battery", "lidarRange")


class Vehicle:
    """The FMU in a loop that an engineer would write with FMPy's own calls."""

    def __init__(self, analysis: Path, folder: str) -> None:
        self.settings = tomllib.loads(analysis.read_text(encoding="utf-8"))
        self.steps = round(self.settings["stop_time"] / self.settings["step_size"])
        self.runs = 0
        self.folder, self.description = folder, fmpy.read_model_description(folder)
        self.instance = fmpy.instantiate_fmu(folder, self.description, "CoSimulation")
        self._references = {v.name: v.valueReference for v in self.description.modelVariables}
        self.actual = dict(zip(PORTS, self._simulate({}, (0, 0), PORTS), strict=True))

    def robustness(self, values: Mapping[str, Floats], interval: Interval) -> float:
        """How far the car gets past the pedestrian. A constant takes the first of its values."""
        car, pedestrian = self._simulate(values, interval, ("carPosition", "pedestrianPosition"))
        return float(np.max(car - pedestrian))

    def _simulate(
        self, values: Mapping[str, Floats], interval: Interval, outputs: Sequence[str]
    ) -> Floats:
        self.runs += 1
        fmu, references, size = self.instance, self._references, self.settings["step_size"]
        start, stop = interval
        ports = [name for name in values if name in PORTS]
        given = [references[f"{name}_u"] for name in ports]
        switches = [references[f"{name}_activate"] for name in ports]
        forced = np.array([values[name] for name in ports]).T.tolist()
        read = [references[name] for name in outputs]
        constants = {name: values[name][0] for name in values if name not in PORTS}

        fmu.reset()
        fmu.setupExperiment(startTime=0.0)
        for name, value in (self.settings["parameters"] | constants).items():
            fmu.setReal([references[name]], [value])
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()
        rows = [fmu.getReal(read)]
        for step in range(self.steps):
            if ports and start <= step <= stop:
                if step in interval:
                    fmu.setBoolean(switches, [step == start] * len(ports))
                if step < stop:
                    fmu.setReal(given, forced[step - start])
            fmu.doStep(step * size, size)
            rows.append(fmu.getReal(read))
        return np.array(rows).T


@contextlib.contextmanager
def open_vehicle(analysis: Path) -> Iterator[Vehicle]:
    folder = fmpy.extract(analysis.with_name("Vehicle.fmu"))
    with contextlib.ExitStack() as stack:
        stack.callback(shutil.rmtree, folder)
        vehicle = Vehicle(analysis, folder)
        stack.callback(vehicle.instance.freeInstance)
        yield vehicle


def curve(points: Floats, low: float, high: float, steps: int) -> Floats:
    """The polynomial whose Bernstein control points lie at `points` between the bounds."""
    values: Floats = low + (high - low) * (points @ _bernstein(len(points) - 1, steps))
    return values


@functools.cache
def _bernstein(degree: int, steps: int) -> Floats:
    x = np.linspace(0, 1, steps)
    return np.array(
        [math.comb(degree, i) * x**i * (1 - x) ** (degree - i) for i in range(degree + 1)]
    )


class _WitnessFound(Exception):
    """The only way to stop a pyswarms optimizer at once."""


class Search:
    def __init__(self, vehicle: Vehicle, particles: int, rounds: int) -> None:
        self._vehicle, self._particles, self._rounds = vehicle, particles, rounds
        self._bounds = vehicle.settings["suspects"]
        self._granularity = vehicle.settings["search"]["granularity"]
        self._answers: dict[tuple[Variables, Interval], bool] = {}

    def causes(self) -> list[tuple[Variables, Interval]]:
        """Algorithm 1 for single variables, then for pairs and triples without a smaller cause."""
        causes: list[tuple[Variables, Interval]] = []
        if self._vehicle.robustness({}, (0, 0)) < 0:  # AC1
            return causes
        for size in (1, 2, 3):
            sets = itertools.combinations(self._bounds, size)
            causes += self._search([s for s in sets if not any({*c} < {*s} for c, _ in causes)])
        return causes

    def span(self, names: Variables, interval: Interval) -> Interval:
        """Constants have no interval but the whole run."""
        return interval if any(name in PORTS for name in names) else (0, self._vehicle.steps)

    def _search(self, sets: list[Variables]) -> list[tuple[Variables, Interval]]:
        for granularity in self._granularity:
            candidates = itertools.product(sets, self._intervals(granularity))
            if found := [candidate for candidate in candidates if self._is_cause(*candidate)]:
                return [fine for coarse in found for fine in self._focus(*coarse) or [coarse]]
        return []

    def _focus(self, names: Variables, coarse: Interval) -> list[tuple[Variables, Interval]]:
        finest = self._intervals(self._granularity[-1])
        within = [each for each in finest if each[0] < coarse[1] and coarse[0] < each[1]]
        return [(names, each) for each in within if self._is_cause(names, each)]

    def _intervals(self, granularity: int) -> list[Interval]:
        steps = self._vehicle.steps
        return list(itertools.pairwise(i * steps // granularity for i in range(granularity + 1)))

    def _is_cause(self, names: Variables, interval: Interval) -> bool:
        """Algorithm 2: AC2 and AC3."""
        subsets = (s for size in range(1, len(names)) for s in itertools.combinations(names, size))
        return self._ac2(names, interval) and not any(self._ac2(s, interval) for s in subsets)

    def _ac2(self, names: Variables, interval: Interval) -> bool:
        candidate = (names, self.span(names, interval))
        if candidate not in self._answers:
            self._answers[candidate] = self._swarm_finds_witness(*candidate)
        return self._answers[candidate]

    def _swarm_finds_witness(self, names: Variables, interval: Interval) -> bool:
        """A particle is a curve for each variable, then a switch for each port it may hold."""
        from pyswarms.single import GlobalBestPSO

        start, stop = interval
        edges = np.cumsum([DEGREE + 1 if name in PORTS else 1 for name in names])
        others = [name for name in PORTS if name not in names]

        def cost(position: Floats) -> float:
            *shapes, switches = np.split(position, edges)
            values = {
                name: curve(
                    points, self._bounds[name]["min"], self._bounds[name]["max"], stop - start
                )
                for name, points in zip(names, shapes, strict=True)
            }
            for name in itertools.compress(others, switches > 0.5):
                values[name] = self._vehicle.actual[name][start + 1 : stop + 1]
            if (robustness := self._vehicle.robustness(values, interval)) < 0:
                raise _WitnessFound
            return robustness

        size = int(edges[-1]) + len(others)
        optimizer = GlobalBestPSO(
            self._particles,
            size,
            {"w": 0.7298, "c1": 1.49618, "c2": 1.49618},
            bounds=(np.zeros(size), np.ones(size)),
            bh_strategy="nearest",
        )
        try:
            optimizer.optimize(lambda x: np.array([*map(cost, x)]), self._rounds, verbose=False)
        except _WitnessFound:
            return True
        return False


def main(analysis: str, particles: str, rounds: str) -> None:
    with open_vehicle(Path(analysis)) as vehicle:
        np.random.seed(vehicle.settings["search"]["seed"])  # noqa: NPY002 (pyswarms draws from it)
        search, step = Search(vehicle, int(particles), int(rounds)), vehicle.settings["step_size"]
        causes = [
            [(n, *(round(k * step, 9) for k in search.span((n,), interval))) for n in names]
            for names, interval in search.causes()
        ]
    steps = vehicle.runs * vehicle.steps
    print(json.dumps({"causes": causes, "simulations": vehicle.runs, "steps": steps}))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""The failing runs on which diagnoses are ranked: four kinds for each benchmark system."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import attrs

from causality import Analysis
from scripts.benchmarks.mutation import Mutant
from scripts.benchmarks.scenarios import PASSING_RUNS, Fault, Plant, Signals, parents

KINDS = {
    "same": "the unmutated run, same scenario",
    "band": f"{PASSING_RUNS} passing runs of other scenarios, with 1 % noise",
    "two": "the same scenario, two defects that each suffice",
    "behind": "the same scenario, the mutated variable no suspect",
}


class Case(NamedTuple):
    """One failing run, and the answer to it."""

    name: str
    kind: str
    faults: tuple[Fault, ...]
    analysis: Analysis
    right: frozenset[str]
    """The mutated variables, or the suspects right behind one that is no suspect."""
    suspects: list[str]
    actual: Signals
    normal: list[Signals]
    """These two are for the baselines. With two faults, `actual` is empty."""


def cases(plant: Plant, kind: str, count: int, folder: Path) -> Iterator[Case]:
    """Draws that do not show the effect, or whose healthy run does, are passed over."""
    places = (folder / f"{plant.name}.{kind}.{number}" for number in range(1, count + 1))
    if kind == "band":
        return _against_the_band(plant, places, folder / f"{plant.name}.nightly")
    return _against_the_same_scenario(plant, kind, places)


def _against_the_same_scenario(plant: Plant, kind: str, places: Iterator[Path]) -> Iterator[Case]:
    graph = parents(plant)
    for place in places:
        healthy = plant.signals(scenario := plant.scenario())
        tube, found = plant.tube([healthy]), dict[Fault, Signals]()
        for fault in plant.faults(settings=kind != "behind"):
            behind = frozenset(name for name in plant.ports if fault.variable in graph[name])
            usable = kind != "behind" or (behind and fault.variable != plant.system.output)
            if usable and all(fault.variable != other.variable for other in found):
                if plant.leaves(signals := plant.signals(scenario, fault), *tube):
                    found[fault] = signals
                if len(found) == 1 + (kind == "two"):
                    break
        faults, suspects = tuple(found), plant.variables
        analysis = plant.analysis(place, scenario, faults, tube)
        right = frozenset(each.variable for each in faults)
        if kind == "behind":
            suspects = [name for name in plant.ports if name not in right]
            analysis, right = attrs.evolve(analysis, suspects={n: {} for n in suspects}), behind
        actual = {} if kind == "two" else found[faults[0]]
        yield Case(place.name, kind, faults, analysis, right, suspects, actual, [healthy])


def _against_the_band(plant: Plant, places: Iterator[Path], nightly: Path) -> Iterator[Case]:
    normal = [plant.recording(nightly / f"run{number}.csv") for number in range(PASSING_RUNS)]
    tube = plant.tube(normal)
    for place in places:
        scenario = next(
            each
            for each in (plant.scenario() for _ in itertools.count())
            if not plant.leaves(plant.signals(each), *tube)
        )
        tried = ((each, plant.signals(scenario, each)) for each in plant.faults(settings=True))
        fault, actual = next(each for each in tried if plant.leaves(each[1], *tube))
        analysis = plant.analysis(place, scenario, [fault], tube)
        analysis = attrs.evolve(analysis, normal={"traces": [nightly]})
        right = frozenset([fault.variable])
        yield Case(place.name, "band", (fault,), analysis, right, plant.variables, actual, normal)


def window(case: Case) -> tuple[float, float] | None:
    """Of the one fault, unless that is a parameter's."""
    (fault, *others) = case.faults
    return (fault.start, fault.end) if isinstance(fault, Mutant) and not others else None

"""Scenarios and faults for diagnosing the benchmark systems. It simulates, and never diagnoses."""

import itertools
import random
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import attrs
import numpy as np

from bridge.arrays import Floats
from bridge.open_model import Model
from bridge.traces import Column, Trace, write_csv
from causality import Analysis
from causality.analysis.problem import pose
from fmus.benchmarks import SYSTEMS
from scripts.benchmarks.mutation import EPSILON, TAU, Mutant, mutant_draws

PASSING_RUNS, NOISE = 20, 0.01
PARAMETER_FAULTS = 0.2
"""The part of the draws that change a parameter for the whole run."""

Signals = Mapping[str, Floats]


class _Family(NamedTuple):
    """What varies between the runs of a system, and what can be set wrongly."""

    starts: Mapping[str, tuple[float, float]]
    input: str
    usual: float
    swing: float
    """The input is its usual value, plus a level and a slow wave of up to this size each."""
    parameters: Mapping[str, float]


_FAMILIES = {
    "glycemic": _Family(
        {"G_state": (-0.5, 1), "I_state": (-2, 2)}, "portion", 1, 0.1, {"volume": 12, "dosing": 1}
    ),
    "oscillator": _Family(
        {"x_state": (0.2, 0.3), "y_state": (-0.03, 0.03)}, "push", 0, 0.03, {"pull": 1.4, "rate": 5}
    ),
    "tanks": _Family({"h1_state": (24, 26), "h2_state": (24, 26)}, "supply", 1, 0.03, {"area": 1}),
}


class Scenario(NamedTuple):
    """The start values and the input of one run."""

    starts: dict[str, float]
    trace: Trace


class Setting(NamedTuple):
    """A parameter with a wrong value."""

    variable: str
    value: float


Fault = Mutant | Setting


class Plant:
    """One system, with a healthy FMU and one whose faults show nowhere in its description."""

    def __init__(self, name: str, model: Model, seed: str) -> None:
        """`model` is the system's plain FMU, on which the draws are tried."""
        self.name, self.system = name, SYSTEMS[name]
        self.ports = [each.name for each in self.system.variables]
        self._model, self._family = model, _FAMILIES[self.system.family]
        self._rng = random.Random(f"{seed} {name}")
        self._mutants = mutant_draws(self.system, f"{seed} {name}")
        steps = round(self.system.stop_time / self.system.step_size)
        self.time: Floats = np.arange(steps + 1.0) * self.system.step_size
        self.variables = [*self.ports, self._family.input, *self._family.parameters]
        """Those that the baselines rank."""

    def scenario(self) -> Scenario:
        family, rng = self._family, self._rng
        phase = 2 * np.pi * (rng.uniform(1, 3) * self.time / self.time[-1] + rng.random())
        course = family.usual + family.swing * (rng.uniform(-1, 1) + rng.random() * np.sin(phase))
        starts = {name: rng.uniform(*span) for name, span in family.starts.items()}
        columns = {family.input: Column(self.time, course, None)}
        return Scenario(starts, Trace("the scenario", columns))

    def faults(self, *, settings: bool) -> Iterator[Fault]:
        while True:
            if settings and self._rng.random() < PARAMETER_FAULTS:
                name, usual = self._rng.choice(list(self._family.parameters.items()))
                yield Setting(name, usual * self._rng.uniform(1.2, 3) ** self._rng.choice((-1, 1)))
            else:
                yield next(self._mutants)

    def signals(self, scenario: Scenario, fault: Fault | None = None) -> Signals:
        parameters: dict[str, float] = dict(scenario.starts)
        if isinstance(fault, Mutant):
            parameters |= self.system.mutant(**attrs.asdict(fault))
        elif fault:
            parameters[fault.variable] = fault.value
        names = [*dict.fromkeys([self.system.output, *self.variables, *scenario.starts])]
        analysis = Analysis(fmu=self.system.fmu(), trace=scenario.trace, parameters=parameters)
        with pose(analysis, self._model, for_search=False).simulator(names) as simulator:
            return dict(zip(names, simulator.actual, strict=True))

    def recording(self, path: Path) -> Signals:
        """A healthy run of a new scenario, with noise on every real signal."""
        signals = dict(self.signals(self.scenario()))
        exact = [
            *self._family.parameters,
            *(v.name for v in self.system.variables if v.min is None),
        ]
        noise = np.random.default_rng(self._rng.getrandbits(32))
        for name in [n for n in signals if n not in exact]:
            size = NOISE * (np.ptp(signals[name]) or abs(signals[name][0]))
            signals[name] = signals[name] + noise.normal(0, size, len(self.time))
        path.parent.mkdir(exist_ok=True)
        write_csv(path, self.time, signals)
        return signals

    def tube(self, runs: Sequence[Signals]) -> tuple[Floats, float]:
        """Around the mean output of healthy runs: wide enough for them all, and EPSILON more."""
        outputs = np.array([each[self.system.output] for each in runs])
        middle = outputs.mean(axis=0)
        return middle, float(np.abs(outputs - middle).max() + EPSILON * np.ptp(middle))

    def leaves(self, signals: Signals, middle: Floats, width: float) -> bool:
        """As the effect of `analysis` has it."""
        reach = round(TAU * len(self.time))
        near = np.lib.stride_tricks.sliding_window_view(
            np.pad(middle, reach, "edge"), 2 * reach + 1
        )
        return bool((np.abs(near - signals[self.system.output][:, None]).min(axis=1) > width).any())

    def analysis(
        self, folder: Path, scenario: Scenario, faults: Sequence[Fault], tube: tuple[Floats, float]
    ) -> Analysis:
        """Its normal is the healthy FMU with the usual parameters."""
        folder.mkdir()
        new, old, reference = folder / "New.fmu", folder / "Old.fmu", folder / "reference.csv"
        shutil.copyfile(self.system.hidden_faults_fmu(faulty=True), new)
        shutil.copyfile(self.system.hidden_faults_fmu(faulty=False), old)
        write_csv(reference, self.time, {self.system.output: tube[0]})
        mutations = (self.system.mutant(**attrs.asdict(f)) for f in faults if isinstance(f, Mutant))
        lines = (" ".join(map(str, each.values())) + "\n" for each in mutations)
        (folder / "faults.txt").write_text("".join(lines))
        settings = dict(each for each in faults if isinstance(each, Setting))
        return Analysis(
            fmu=new,
            folder=folder,
            trace=scenario.trace,
            reference=reference,
            effect=f"leaves({self.system.output}, {TAU * self.time[-1]:.6g}, {tube[1]:.9g})",
            parameters=scenario.starts | settings,
            normal={"fmu": old, "parameters": self._family.parameters},
        )


def parents(plant: Plant) -> dict[str, list[str]]:
    """The true graph, from the equations in fmus/models: what each port is computed from."""
    ports = plant.ports
    graph: dict[str, list[str]]
    if plant.system.family == "glycemic":
        graph = {
            "G": ["p1", "X", "Gb", "meal"],
            "X": ["p2", "p3", "I"],
            "I": ["n", "Ib", "u", "volume"],
            "u": ["G", "dosing"],
            "meal": ["portion"],
        }
    elif plant.system.family == "oscillator":
        chain = ["x", *ports[2:]]
        graph = {"x": ["y", "pull", "push"], "y": ["x"], "z": [chain[-1]]}
        graph |= {after: [before, "rate"] for before, after in itertools.pairwise(chain)}
    else:
        graph = {tank: ["flow1", "flow2", "supply", "area"] for tank in ("h1", "h2")}
        for n, other in ("12", "21"):
            graph |= {
                f"low{n}": [f"h{n}", "lowMark"],
                f"high{n}": [f"h{n}", "highMark"],
                f"readLow{n}": [f"low{n}"],
                f"readHigh{n}": [f"high{n}"],
                f"stop{n}": [f"readLow{n}", f"readHigh{other}"],
                f"command{n}": ["stop1", "stop2"],
                f"p{n}": [f"command{n}"],
                f"flow{n}": [f"rate{n}", f"p{n}"],
            }
    known = {*plant.variables, plant.system.output}

    def exposed(name: str) -> list[str]:
        """A smaller variant has some signals only as plain values."""
        return [name] if name in known else [e for p in graph.get(name, ()) for e in exposed(p)]

    return {
        name: [*dict.fromkeys(e for parent in graph.get(name, ()) for e in exposed(parent))]
        for name in [*dict.fromkeys([*plant.variables, plant.system.output])]
    }

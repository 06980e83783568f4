"""The rule that draws mutants and suspects. It simulates, and never searches."""

import itertools
import random
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from bridge.arrays import Floats
from bridge.open_model import Model
from bridge.scenario.intervention import Forcing, basis
from bridge.traces.write import write_csv
from causality import Analysis, simulate
from causality.analysis.problem import pose
from causality.counterfactuals.actual import lay_out
from fmus.benchmarks import SYSTEMS, System, Variable

Kind = Literal["stuck", "offset", "gain"]

TAU, EPSILON = 0.01, 0.1
"""The tube around the unmutated output, as parts of the run's length and of the output's range."""

RULE = (
    "A mutant is one variable stuck, offset or scaled for 5 to 15 % of the run, all drawn from a "
    "fixed seed. The effect is that the output leaves a tube around the unmutated run, of "
    f"{100 * TAU:g} % of the run's length and {100 * EPSILON:g} % of the output's range. A mutant "
    "without the effect is drawn again. The suspects are the first of one random order of the "
    "system's variables."
)


@attrs.frozen
class Mutant:
    """One variable, corrupted on [start, end)."""

    variable: str
    kind: Kind
    value: float
    start: float
    end: float

    def __str__(self) -> str:
        return f"{self.variable} {self.kind} {self.value:g} on [{self.start:g}, {self.end:g})"


class Subject:
    """One system and its unmutated run, with their files in `folder`."""

    def __init__(self, name: str, folder: Path) -> None:
        system = self._system = SYSTEMS[name]
        self._fmu = Path(shutil.copyfile(system.fmu(), folder / f"{name}.fmu"))
        self._reference = folder / f"{name}.csv"
        run = simulate(Analysis(fmu=self._fmu))
        self._unmutated, output = run.signals, run.signals[system.output]
        write_csv(self._reference, run.time, {system.output: output})
        tau, epsilon = TAU * system.stop_time, EPSILON * np.ptp(output)
        self._effect = f"leaves({system.output}, {tau:.3g}, {epsilon:.3g})"
        names = [variable.name for variable in system.variables]
        # Seeded by family, so that variants with the same variables meet the same draws.
        self.order = random.Random(f"suspects {system.family}").sample(names, len(names))

    def settings(self, mutant: Mutant, suspects: list[str]) -> dict[str, Any]:
        """The keys of an analysis. The bounds are the FMU's own, and the search is the default."""
        return {
            "fmu": self._fmu,
            "reference": self._reference,
            "effect": self._effect,
            "parameters": self._system.mutant(**attrs.asdict(mutant)),
            "suspects": {name: {} for name in suspects},
        }

    def mutants(self, count: int, seed: str | None = None) -> list[Mutant]:
        """The first draws that show the effect."""
        with Model(self._fmu, workers=1) as model:
            draws = mutant_draws(self._system, seed or f"mutants {self._system.family}")
            shown = (each for each in draws if self._shows_effect(model, each))
            return list(itertools.islice(shown, count))

    def repairable(self, mutant: Mutant) -> bool:
        """Whether allowed alternatives that copy the unmutated run remove the effect.

        If so, the mutated variable has a cause, and not to find one is the search's miss.
        """
        with Model(self._fmu, workers=1) as model:
            problem = pose(Analysis(**self.settings(mutant, [mutant.variable])), model)
            with problem.simulator(problem.effect.names) as simulator:
                domain = lay_out(problem, simulator).domains[mutant.variable]
                wanted, at = self._unmutated[mutant.variable][domain.lag :], problem.grid.label
                choices = [
                    [
                        Forcing(*part, values)
                        for values in _copies(wanted[part.start : part.stop], *domain.bounds[part])
                        if isinstance(values, tuple) == domain.real
                    ]
                    for part in domain.slices
                    if at(part.start) < mutant.end and mutant.start < at(part.stop)
                ]
                runs = simulator.run(list(itertools.product(*choices)))
                return any(problem.effect_holds(each) is False for each in runs)

    def _shows_effect(self, model: Model, mutant: Mutant) -> bool:
        problem = pose(Analysis(**self.settings(mutant, [])), model, for_search=False)
        with problem.simulator(problem.effect.names) as simulator:
            return bool(problem.effect_holds(simulator.actual_run))


def mutant_draws(system: System, seed: str) -> Iterator[Mutant]:
    rng = random.Random(seed)
    steps = round(system.stop_time / system.step_size)
    while True:
        variable = rng.choice(system.variables)
        start, length = rng.uniform(0.05, 0.6), rng.uniform(0.05, 0.15)
        edges = (round(round(x * steps) * system.step_size, 9) for x in (start, start + length))
        yield Mutant(variable.name, *_corruption(variable, rng), *edges)


def _corruption(variable: Variable, rng: random.Random) -> tuple[Kind, float]:
    if variable.min is None or variable.max is None:  # a Boolean is stuck or negated
        faults: list[tuple[Kind, float]] = [("stuck", 0.0), ("stuck", 1.0), ("offset", -1.0)]
        return rng.choice(faults)
    sign, size = rng.choice((-1, 1)), rng.uniform(0.1, 0.5)
    values: dict[Kind, float] = {
        "stuck": rng.uniform(variable.min, variable.max),
        "offset": sign * size * (variable.max - variable.min),
        "gain": (10 * size + 1) ** sign,
    }
    kind = rng.choice(list(values))
    return kind, float(f"{values[kind]:.3g}")


def _copies(wanted: Floats, low: float, high: float) -> list[float | tuple[float, ...]]:
    """The nearest curve, for a real variable, and both values of a Boolean."""
    points = np.linalg.lstsq(basis(len(wanted)).T, wanted)[0]
    return [tuple(np.clip(points, low, high).tolist()), low, high]

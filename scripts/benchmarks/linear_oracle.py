"""Random linear models, and their true causes and least changes by linear programming.

The oracle works on the model's matrices, and shares no code with the search.
"""

import itertools
import math
import shutil
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from scipy.linalg import expm, toeplitz
from scipy.optimize import Bounds, LinearConstraint, milp

from bridge.arrays import Floats
from bridge.traces.write import write_csv
from causality import Cause, Result
from fmus.build import build_fmu
from scripts.benchmarks.analyses import write_analysis

STEPS, SLICES, STEP = 400, 10, 0.025
_LENGTH, _POINTS = STEPS // SLICES, 5
_X = np.linspace(0, 1, _LENGTH)[:, None]
_CURVES = np.hstack([math.comb(4, i) * _X**i * (1 - _X) ** (4 - i) for i in range(_POINTS)])
_DOUBT = 1e-3
"""A set that clears the limit by less than this part of the overshoot may count either way."""

RULE = (
    f"Each model has four stable states, two or three inputs and {STEPS} steps. An input is level, "
    "a staircase or a slow sine, with bounds 0.1 to 0.6 beyond its range. The effect is that y, or "
    "its size, passes 50 to 95 % of its peak, at any time or from 5 s on."
)

Part = tuple[int, int]
"""An input and one of its slices."""


class LinearModel:
    """One random model with its inputs, bounds and effect."""

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.seed, count = seed, int(rng.integers(2, 4))
        rates = rng.normal(size=(4, 4))
        rates -= (np.linalg.eigvals(rates).real.max() + rng.uniform(0.1, 0.6)) * np.eye(4)
        self._a, self._b = expm(rates * STEP), rng.normal(size=(4, 3)) * STEP
        self._b[:, count:] = 0
        self._c = rng.normal(size=4)
        self.inputs = np.array([_course(rng) for _ in range(count)])
        self.lows = np.maximum(self.inputs.min(1) - rng.uniform(0.1, 0.6, count), -1)
        self.highs = np.minimum(self.inputs.max(1) + rng.uniform(0.1, 0.6, count), 1)
        self._signs, self._first = [1, -1][: rng.integers(1, 3)], int(rng.choice([0, STEPS // 2]))
        y = np.einsum("irk,ik->r", self._gains(), self.inputs)[self._first :]
        self._c *= np.sign(y[np.abs(y).argmax()])
        self._limit = float(f"{np.abs(y).max() * rng.uniform(0.5, 0.95):.4g}")
        self._gain = np.hstack([sign * self._gains()[:, self._first :] for sign in self._signs])
        self._excess = np.einsum("irk,ik->r", self._gain, self.inputs) - self._limit

    def write(self, folder: Path, **search: Any) -> Path:
        """Its analysis file, with the FMU and the trace beside it."""
        shutil.copyfile(build_fmu(Path(__file__).with_name("linear.c")), folder / "Linear.fmu")
        names = [f"u[{i + 1}]" for i in range(len(self.inputs))]
        rows = np.hstack([self.inputs, self.inputs[:, -1:]])
        trace = folder / f"linear-{self.seed}.csv"
        write_csv(trace, np.linspace(0, 10, STEPS + 1), dict(zip(names, rows, strict=True)))
        signal = "y" if len(self._signs) == 1 else "abs(y)"
        matrices = {"A": self._a, "B": self._b, "C": self._c}
        settings = {
            "fmu": "Linear.fmu",
            "trace": trace.name,
            "effect": f"eventually[{self._first * STEP:g}, 10]({signal} > {self._limit})",
            "parameters": {name: each.ravel().tolist() for name, each in matrices.items()},
            "suspects": {
                name: {"min": low, "max": high}
                for name, low, high in zip(names, self.lows, self.highs, strict=True)
            },
            "search": search,
        }
        return write_analysis(trace.with_suffix(".toml"), settings)

    def has_cause(self, parts: Sequence[Part], outside: Collection[set[Part]] = ()) -> bool:
        """Whether curves on some of these slices remove the effect, leaving out one slice of each
        set in `outside`. The unknowns are the control points, and for each slice whether it is
        forced. The points of a free slice are 0."""
        count, (lows, highs) = len(parts), self._bounds(parts)
        curves, actual = self._responses(parts)
        points, switches = np.eye(_POINTS * count), np.repeat(np.eye(count), _POINTS, axis=0)
        rules = [
            LinearConstraint(
                np.hstack([curves, -actual]), ub=-self._excess - _DOUBT * self._excess.max()
            ),
            LinearConstraint(np.hstack([points, -lows[:, None] * switches]), lb=0),
            LinearConstraint(np.hstack([points, -highs[:, None] * switches]), ub=0),
            *(
                LinearConstraint([0] * len(points) + [p in each for p in parts], ub=len(each) - 1)
                for each in outside
            ),
        ]
        forced = np.r_[np.zeros(len(points)), np.ones(count)]
        found = milp(
            0 * forced, constraints=rules, integrality=forced, bounds=Bounds(forced - 1, 1)
        )
        return bool(found.success)

    def least_change(self, parts: Sequence[Part]) -> float:
        """With all these slices forced. The unknowns are the control points and each input's peak
        change. Infinite where the effect cannot be removed."""
        (lows, highs), (curves, actual) = self._bounds(parts), self._responses(parts)
        shapes = np.kron(np.eye(len(parts)), _CURVES)
        owners = np.repeat(np.eye(len(self.inputs))[[i for i, _ in parts]], _LENGTH, axis=0)
        was = np.concatenate([self.inputs[i, _steps(k)] for i, k in parts])
        unused = np.zeros((len(curves), len(self.inputs)))
        rules = [
            LinearConstraint(np.hstack([curves, unused]), ub=actual.sum(1) - self._excess),
            LinearConstraint(np.hstack([shapes, -owners]), ub=was),
            LinearConstraint(np.hstack([shapes, owners]), lb=was),
        ]
        bounds = Bounds(np.r_[lows, 0 * self.lows], np.r_[highs, self.highs - self.lows])
        cost = np.r_[0 * lows, 1 / (self.highs - self.lows)]
        found = milp(cost, constraints=rules, bounds=bounds)
        return float(found.fun) if found.success else math.inf

    def _gains(self) -> Floats:
        """What each input in each step adds to y in each row: (inputs, rows, steps)."""
        pulse, state = [np.zeros(3)], self._b
        for _ in range(STEPS):
            pulse.append(self._c @ state)
            state = self._a @ state
        responses = np.array(pulse).T[: len(self.inputs)]
        return np.array([toeplitz(each, np.zeros(STEPS)) for each in responses])

    def _responses(self, parts: Sequence[Part]) -> tuple[Floats, Floats]:
        """What each control point, and each slice's actual values, add to the excess."""
        gains = [(self._gain[i][:, _steps(k)], self.inputs[i, _steps(k)]) for i, k in parts]
        return np.hstack([g @ _CURVES for g, _ in gains]), np.array([g @ u for g, u in gains]).T

    def _bounds(self, parts: Sequence[Part]) -> tuple[Floats, Floats]:
        inputs = np.repeat([i for i, _ in parts], _POINTS)
        return self.lows[inputs], self.highs[inputs]


@attrs.frozen
class Marks:
    """A result, held against the oracle."""

    false: int
    not_minimal: int
    lost: int
    """Sets of variables with a further cause, of which the result gives no notice."""
    ratios: list[float]
    """Each cause's change over the least."""


def mark(model: LinearModel, result: Result) -> Marks:
    """Causes that the search found only by going on lie outside the oracle, and count as none."""
    went_on = result.search.around_actual or result.search.refined
    causes = [] if went_on else [(_parts(cause), cause.change) for cause in result.causes]
    least = [model.least_change(sorted(parts)) for parts, _ in causes]
    return Marks(
        false=least.count(math.inf),
        not_minimal=sum(model.has_cause(sorted(parts), [parts]) for parts, _ in causes),
        lost=sum(_lost(model, result, [parts for parts, _ in causes])),
        ratios=[change / each for (_, change), each in zip(causes, least, strict=True)],
    )


def _lost(model: LinearModel, result: Result, causes: list[set[Part]]) -> Iterator[bool]:
    known = [{i for i, _ in cause} for cause in causes]
    stopped = [set(map(_input, names)) for names in result.search.stopped]
    for size in (1, 2, 3):
        for inputs in map(set, itertools.combinations(range(len(model.inputs)), size)):
            if inputs not in stopped and not any(each < inputs for each in known):
                parts = list(itertools.product(sorted(inputs), range(SLICES)))
                yield model.has_cause(parts, [each for each in causes if each <= set(parts)])


def _course(rng: np.random.Generator) -> Floats:
    level = np.full(STEPS, rng.uniform(-0.6, 0.6))
    stairs = np.repeat(rng.uniform(-0.6, 0.6, 5), STEPS // 5)
    sine = 0.5 * np.sin(rng.uniform(0.3, 2) * STEP * np.arange(STEPS) + rng.uniform(0, 6))
    return [level, stairs, sine][int(rng.integers(3))].round(6)


def _steps(number: int) -> slice:
    return slice(number * _LENGTH, (number + 1) * _LENGTH)


def _input(name: str) -> int:
    return int(name[2]) - 1


def _parts(cause: Cause) -> set[Part]:
    return {
        (_input(each.variable), number)
        for each in cause.slices
        for number in range(round(each.start), round(each.end))
    }

"""The package actualcauses, which searches discrete structural equations, beside fmucause."""

import importlib.metadata
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from actualcauses import SCM, SystemModel

from causality import explain
from scripts.benchmarks.analyses import Spans, example, in_words, spans
from scripts.benchmarks.report import Options, Report, table
from scripts.benchmarks.structural import DISCRETE, VEHICLE, Equations, overshoot

_EXACT = {"max_steps": -1, "beam_size": -1}
_ON_THE_VEHICLE: Mapping[str, Mapping[str, Any]] = {
    "its defaults": {},
    "`beam_size=-1, max_steps=3`": {"beam_size": -1, "max_steps": 3},
}

State = Mapping[str, float]
Assignments = Iterable[tuple[str, float]]


class _Found(NamedTuple):
    seconds: float
    runs: int
    causes: frozenset[Spans]


class _Model(SystemModel):  # type: ignore[misc]
    """`margin` guides the beam: the lower it is, the nearer the effect is to going away."""

    def __init__(self, equations: Equations, margin: Callable[[State], float]) -> None:
        super().__init__()
        self._equations, self._margin = equations, margin

    def __call__(self, u: object, e: Assignments = ()) -> list[float]:
        return list(self._solve(e).values())

    def evaluate_batch(
        self, u: object, batch: Sequence[Assignments], repeats: int = 1
    ) -> list[tuple[float, float]]:
        """The inherited method would solve the equations twice for each intervention."""
        effect = list(self._equations)[-1]
        return [(float(state[effect]), self._margin(state)) for state in map(self._solve, batch)]

    def _solve(self, intervention: Assignments) -> State:
        self.n_calls += 1
        forced, state = dict(intervention), dict[str, float]()
        for name, equation in self._equations.items():
            if name in forced:
                state[name] = forced[name]
            else:
                state[name] = equation.value(*[state[parent] for parent in equation.parents])
        return state


def run(options: Options) -> Report:
    discrete = []
    for name, equations in DISCRETE.items():
        theirs = _theirs(equations, lambda state: sum(state.values()), 1, _EXACT)
        ours = _ours(example(name, options.folder))
        causes = [_sets(each.causes) for each in (theirs, ours)]
        discrete.append((name, *causes, 1e3 * theirs.seconds, 1e3 * ours.seconds))

    parents = VEHICLE["collision"].parents
    found = {
        f"actualcauses, {name}": _theirs(
            VEHICLE, lambda state: overshoot(*map(state.__getitem__, parents)), 10, settings
        )
        for name, settings in _ON_THE_VEHICLE.items()
    }
    for step in (1.0, 0.01):
        folder = options.folder / f"step-{step:g}"
        analysis = example("vehicle", folder, step_size=step, search={"exhaustive": True})
        found[f"fmucause, `exhaustive`, steps of {step:g} s"] = _ours(analysis)
    vehicle = [
        (name, each.seconds, each.runs, in_words(each.causes)) for name, each in found.items()
    ]

    paragraphs = [
        f"actualcauses {importlib.metadata.version('actualcauses')} searches equations in Python "
        "over finite domains. The times of fmucause include loading an FMU and starting workers.",
        "The discrete examples, with no limit on its beam:",
        table(
            ("example", "actualcauses", "fmucause", "actualcauses, ms", "fmucause, ms"), discrete
        ),
        "The vehicle. For actualcauses it has steps of 1 s and 21 variables of three to five "
        "values, and the distance past the pedestrian guides the beam.",
        table(("program", "seconds", "runs", "causes"), vehicle),
    ]
    return Report("The peer", paragraphs, {"discrete": discrete, "vehicle": vehicle})


def _theirs(
    equations: Equations, margin: Callable[[State], float], stop: float, settings: Mapping[str, Any]
) -> _Found:
    began = time.perf_counter()
    scm = SCM(
        V=list(equations),
        U=[],
        D=[list(each.domain) for each in equations.values()],
        u=[],
        model=_Model(equations, margin),
        dag={name: list(each.parents) for name, each in equations.items()},
    )
    scm.find_causes(**settings)
    seconds = time.perf_counter() - began
    causes = frozenset(frozenset(_span(name, stop) for name in cause) for cause in scm.causes)
    return _Found(seconds, scm.n_calls, causes)


def _span(variable: str, stop: float) -> tuple[str, float, float]:
    name, _, second = variable.partition("@")
    return (name, int(second), int(second) + 1) if second else (name, 0, stop)


def _ours(analysis: Path) -> _Found:
    result = explain(analysis)
    return _Found(result.seconds, result.simulations, frozenset(map(spans, result.causes)))


def _sets(causes: Iterable[Spans]) -> str:
    names = (", ".join(sorted(name for name, *_ in cause)) for cause in causes)
    return " ".join(f"{{{each}}}" for each in sorted(names))

"""pyswarms' particle swarm in an ask and tell loop, on the unit cube.

Importing pyswarms takes half a second, writes report.log and replaces the application's logging
handlers, and it draws from numpy's global generator. So its backend modules are loaded under a
private name, with a silent reporter and with each swarm's own generator.
"""

import contextvars
import functools
import importlib
import importlib.util
import sys
import types
from pathlib import Path
from typing import Any

import numpy as np

from bridge.arrays import Floats

_OPTIONS = {"w": 0.7298, "c1": 1.49618, "c2": 1.49618}  # Clerc and Kennedy's constriction
_PRIVATE_NAME = "_fmucause_pyswarms"
_generator: contextvars.ContextVar[np.random.Generator] = contextvars.ContextVar("generator")


class Swarm:
    """Minimises a cost. `positions` is what to evaluate next, one particle per row."""

    def __init__(self, positions: Floats, rng: np.random.Generator) -> None:
        backend = _backend()
        self._rng = rng
        self._topology = backend.Star()
        self._walls = backend.BoundaryHandler("nearest")  # the default never lands on a bound
        self._unlimited = backend.VelocityHandler("unmodified")
        self._bounds = (np.zeros(positions.shape[1]), np.ones(positions.shape[1]))
        self._swarm = backend.Swarm(
            position=positions,
            velocity=(rng.random(positions.shape) - positions) / 2,
            options=_OPTIONS,
            pbest_pos=positions.copy(),
            pbest_cost=np.full(len(positions), np.inf),
            best_pos=positions[0].copy(),
        )

    @property
    def positions(self) -> Floats:
        positions: Floats = self._swarm.position
        return positions

    @property
    def best_cost(self) -> float:
        return float(self._swarm.best_cost)

    def tell(self, costs: Floats) -> None:
        """Take the costs of `positions`, and move."""
        swarm, topology = self._swarm, self._topology
        _generator.set(self._rng)
        swarm.current_cost = costs
        swarm.pbest_pos, swarm.pbest_cost = _backend().compute_pbest(swarm)
        swarm.best_pos, swarm.best_cost = topology.compute_gbest(swarm)
        swarm.velocity = topology.compute_velocity(swarm, None, self._unlimited, self._bounds)
        swarm.position = topology.compute_position(swarm, self._bounds, self._walls)


class _Numpy:
    """numpy, with `random` being the generator of the swarm that is moving."""

    def __getattr__(self, name: str) -> Any:
        return _generator.get() if name == "random" else getattr(np, name)


class _SilentReporter:
    def __init__(self, logger: Any = None) -> None:
        self.logger = logger

    def log(self, *_: Any, **__: Any) -> None:
        """Say nothing."""


@functools.cache
def _backend() -> types.SimpleNamespace:
    spec = importlib.util.find_spec("pyswarms")
    assert spec
    assert spec.origin
    for package in ("", "backend", "backend/topology", "utils", "utils/reporter"):
        stub = types.ModuleType(".".join([_PRIVATE_NAME, *Path(package).parts]))
        stub.__path__ = [str(Path(spec.origin).parent / package)]
        stub.__dict__["Reporter"] = _SilentReporter
        sys.modules[stub.__name__] = stub
    swarms, handlers, operators, star = (
        importlib.import_module(f"{_PRIVATE_NAME}.backend.{name}")
        for name in ("swarms", "handlers", "operators", "topology.star")
    )
    operators.__dict__["np"] = _Numpy()
    return types.SimpleNamespace(
        Swarm=swarms.Swarm,
        Star=star.Star,
        BoundaryHandler=handlers.BoundaryHandler,
        VelocityHandler=handlers.VelocityHandler,
        compute_pbest=operators.compute_pbest,
    )

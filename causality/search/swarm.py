"""pyswarms' particle swarm in an ask and tell loop, on the unit cube."""

import contextlib
import threading
from collections.abc import Iterator

import numpy as np
from numpy.random import mtrand

from bridge.arrays import Floats

_OPTIONS = {"w": 0.7298, "c1": 1.49618, "c2": 1.49618}  # Clerc and Kennedy's constriction
_GLOBALS = threading.Lock()
"""Held while pyswarms has the use of the process's logging setup or random generator."""


class Swarm:
    """Minimises a cost. `positions` is what to evaluate next, one particle per row."""

    def __init__(self, positions: Floats, rng: np.random.Generator) -> None:
        with _logging_left_alone():
            from pyswarms import backend  # takes half a second, and most searches need no swarm
            from pyswarms.backend.topology import Star

            self._topology = Star()
            self._walls = backend.BoundaryHandler("nearest")  # the default never lands on a bound
            self._unlimited = backend.VelocityHandler("unmodified")
        self._rng, self._compute_pbest = rng, backend.compute_pbest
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
        swarm.current_cost = costs
        swarm.pbest_pos, swarm.pbest_cost = self._compute_pbest(swarm)
        swarm.best_pos, swarm.best_cost = topology.compute_gbest(swarm)
        with _drawing_from(self._rng):
            swarm.velocity = topology.compute_velocity(swarm, None, self._unlimited, self._bounds)
        swarm.position = topology.compute_position(swarm, self._bounds, self._walls)


@contextlib.contextmanager
def _logging_left_alone() -> Iterator[None]:
    """Each pyswarms module and object would open report.log and replace the log handlers."""
    from unittest import mock

    with _GLOBALS, mock.patch("logging.config.dictConfig"):
        yield


@contextlib.contextmanager
def _drawing_from(rng: np.random.Generator) -> Iterator[None]:
    """pyswarms draws from numpy's global generator, so lend it ours and put the user's back."""
    with _GLOBALS:
        users, state = mtrand.get_bit_generator(), mtrand.get_state(legacy=False)
        mtrand.set_bit_generator(rng.bit_generator)
        try:
            yield
        finally:
            mtrand.set_bit_generator(users)
            mtrand.set_state(state)

"""The runs and the time that one diagnosis may spend, over all its simulators."""

import math
import time
from collections.abc import Callable

from bridge.simulator import Simulator
from causality.analysis.search_settings import Search


class Stopped(Exception):
    """A limit was reached. The argument is the name of its setting."""


class Budget:
    """Counts runs, and raises Stopped before one that would pass a limit."""

    def __init__(
        self, search: Search, began: float, progress: Callable[[int], None] | None = None
    ) -> None:
        self.other_runs = 0
        """Those of simulators that it does not know."""
        self._most = search.max_simulations or math.inf
        self._deadline = began + (search.time_budget or math.inf)
        self._progress = progress
        self._simulators: list[Simulator] = []

    @property
    def runs(self) -> int:
        return self.other_runs + sum(each.runs for each in self._simulators)

    def counting(self, simulator: Simulator) -> Simulator:
        self._simulators.append(simulator)
        return simulator

    def check(self, further_runs: int) -> None:
        if self._progress:
            self._progress(self.runs)
        if time.monotonic() > self._deadline:
            raise Stopped("time_budget")
        if self.runs + further_runs > self._most:
            raise Stopped("max_simulations")

"""The time and the runs that a fit may spend."""

import math
from typing import NamedTuple


class Limits(NamedTuple):
    """Until when, by time.monotonic, and for how many runs a bench may go on."""

    deadline: float = math.inf
    runs: float = math.inf

    def after(self, runs: int) -> "Limits":
        return Limits(self.deadline, self.runs - runs)

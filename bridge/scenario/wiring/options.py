"""What an analysis may choose about the way its FMUs are called."""

from typing import NamedTuple


class Options(NamedTuple):
    """How FMUs are stepped. docs/reference/systems.md compares the values of `coupling`."""

    coupling: str = "direct"
    """One of "direct", "delayed" and "0.1"."""
    solver_tolerance: float | None = None
    """Given to an FMU of Co-Simulation, and to CVode for one of Model Exchange."""

    @property
    def direct(self) -> bool:
        """Whether each FMU takes its own step, and feedthrough adds no delay."""
        return self.coupling == "direct"

    @property
    def legacy(self) -> bool:
        """Whether runs are those of release 0.1, whose stored results must replay as made."""
        return self.coupling == "0.1"

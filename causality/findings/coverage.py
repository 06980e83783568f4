"""The record of what a search covered."""

import attrs


@attrs.frozen(kw_only=True)
class Coverage:
    """What stands behind "minimal" and "no cause found"."""

    searched: tuple[tuple[str, ...], ...] = ()
    """The sets of variables that were searched."""
    cleared: tuple[tuple[str, ...], ...] = ()
    """Those among them that gave no cause."""
    stopped: tuple[tuple[str, ...], ...] = ()
    """Those that may have more causes than are listed."""
    screened_out: int = 0
    """How many sets were left out by `max_sets`."""
    without_influence: tuple[str, ...] = ()
    """The suspects that never changed a signal of the effect."""
    exact: bool = False
    """Every alternative and contingency was tried, so the absence of a witness is a proof."""
    particles: int = 0
    rounds: int = 0
    simulation_timeout: float = 0.0
    restart: str = ""
    snapshots: bool = False
    steps: int = 0
    """The FMU steps that all runs took."""

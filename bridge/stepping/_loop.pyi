from typing import Any

def run(*tables_and_run: Any) -> tuple[int, int] | None:
    """Step as Loop.run does. Returns the index and status of the call that failed, if any."""

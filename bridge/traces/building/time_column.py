"""Which of a table's columns is its time."""

from collections.abc import Iterable, Sequence

from bridge.errors import InputError, listing
from bridge.traces.names import time_rank
from bridge.traces.options import setting


def time_columns(headings: Sequence[tuple[str, str | None]], wanted: str | None) -> list[int]:
    """The positions of the columns, given by name and unit, that are most surely time."""
    if wanted is not None:
        exact = [i for i, (name, _) in enumerate(headings) if name == wanted]
        return exact or [
            i for i, (name, _) in enumerate(headings) if name.lower() == wanted.lower()
        ]
    ranks = {
        index: rank
        for index, (name, unit) in enumerate(headings)
        # A bare T is time only in the first column. Elsewhere it is a temperature or a torque.
        if (rank := time_rank(name, unit)) is not None and (name != "T" or unit or index == 0)
    }
    best = min(ranks.values(), default=None)
    return [index for index, rank in ranks.items() if rank == best]


def check_one_time_name(source: str, names: Iterable[str]) -> None:
    """Refuse to choose between time columns of different names."""
    distinct = list(dict.fromkeys(names))
    if len(distinct) > 1:
        raise InputError(
            f"{source}: each of {listing(distinct)} could be the time. "
            f"To pick one, {setting('time', distinct[0])}."
        )


def no_time_column(source: str, names: Iterable[str], wanted: str | None) -> str:
    """The message for a table in which no column is the time."""
    missing = f'no column "{wanted}"' if wanted else 'no column called "time" or "t"'
    return (
        f"{source} has {missing}, only {listing(names)}. "
        f"To say which is the time, {setting('time', 'NAME')}."
    )

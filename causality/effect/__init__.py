"""The effect language: what counts as the failure. docs/effects.md is its manual.

Text is parsed into a `Formula`, which `Effect.bind` ties to the time grid of one analysis.
"""

from causality.effect.effect import Effect
from causality.effect.syntax import Formula, signal_names, tube_names

__all__ = ["Effect", "Formula", "parse", "signal_names", "tube_names"]


def parse(text: str) -> Formula:
    """Read a formula, or raise an `InputError` that points at the mistake."""
    from causality.effect import parser  # imports lark, which worker processes never need

    return parser.parse(text)

"""Example and benchmark models, compiled from C on first use."""

from fmus.examples import EXAMPLES, Example, write_example

__all__ = ["EXAMPLES", "Example", "write_example"]

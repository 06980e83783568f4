"""Sizes past which input is refused at once. docs/reference/limits.md lists them."""

UNPACKED_BYTES = 8 * 2**30
"""One FMU or SSP package, unpacked."""

UNPACKED_FILES = 200_000

TRACE_BYTES = 4 * 2**30
"""One trace file, on disk and unpacked."""

STEPS = 20_000_000

FORMULA_CHARACTERS = 20_000

FORMULA_NESTING = 100

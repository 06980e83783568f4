"""`python -m causality` is the fmucause command."""

from causality.cli import main

main()

"""Integrating a Model Exchange FMU with CVode, in Python and in C."""

"""Actual causality for cyber-physical systems, on FMUs."""

"""A result's witnesses as input files and commands that replay them in `fmpy simulate`."""

from causality.operations.export.scripts import export

__all__ = ["export"]

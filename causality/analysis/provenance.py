"""What a result was made from: the hashes of its files and the versions of the software."""

import functools
import importlib.metadata
import platform
from pathlib import Path

from bridge.model.archive import digest
from causality.analysis.settings import Analysis
from causality.version import __version__


def hashes(analysis: Analysis) -> dict[str, str]:
    return {key: digest(path) for key, path in hashed_paths(analysis).items()}


def hashed_paths(analysis: Analysis) -> dict[str, Path]:
    """Every file that a result depends on, by its key among the hashes."""
    return analysis.paths | {f"files.{name}": path for name, path in analysis.data_files.items()}


@functools.cache
def versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in ("fmpy", "numpy")}
    return {"fmucause": __version__, **packages, "python": platform.python_version()}

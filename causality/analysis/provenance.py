"""What a result was made from: the hashes of its files and the versions of the software."""

import functools
import importlib.metadata
import platform

from bridge.model.archive import digest
from causality import __version__
from causality.analysis.settings import Analysis


def hashes(analysis: Analysis) -> dict[str, str]:
    return {key: digest(path) for key, path in analysis.files.items()}


@functools.cache
def versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in ("fmpy", "numpy")}
    return {"fmucause": __version__, **packages, "python": platform.python_version()}

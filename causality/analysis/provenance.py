"""What a result was made from: the hashes of its files and the versions of the software."""

import functools
import importlib.metadata
import platform
from pathlib import Path

from bridge.model.archive import digest, is_package
from causality.analysis.settings import Analysis
from causality.files import relative_name
from causality.version import __version__


def hashes(analysis: Analysis) -> dict[str, str]:
    return {key: digest(path) for key, path in hashed_paths(analysis).items()}


def hashed_paths(analysis: Analysis) -> dict[str, Path]:
    """Every file that a result depends on, by its key among the hashes."""
    data = {f"files.{name}": path for name, path in analysis.data_files.items()}
    return analysis.paths | package_files(analysis) | data


def package_files(analysis: Analysis) -> dict[str, Path]:
    """The files that its SSP packages read from beside them."""
    files = {}
    for key, package in analysis.paths.items():
        if is_package(package):
            from bridge.model.ssp.package import files_beside

            for file in files_beside(package):
                files[f"{key}:{relative_name(file, package.parent)}"] = file
    return files


@functools.cache
def versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in ("fmpy", "numpy")}
    return {"fmucause": __version__, **packages, "python": platform.python_version()}

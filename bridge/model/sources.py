"""The binary of an FMU for this platform, compiled where the FMU has only sources.

FMPy's own build would not do: it needs CMake, stops at any validation error, compiles only the
first set of sources, and can leave a prefix on the functions' names.
"""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import fmpy

from bridge.errors import InputError, listing
from bridge.model.archive import digest
from bridge.model.cache import cached_folder
from bridge.model.compiler import compiler_command, compiler_name, fmi_headers
from bridge.model.description import Fmu, Interface
from bridge.model.model_xml import parse

_FLAGS = (
    *("-O2", "-shared", "-fPIC", "-fcommon", "-w", "-DFMI3_OVERRIDE_FUNCTION_PREFIX"),
    # So that a model's own function, such as step, wins over the C library's.
    *(["-Wl,-Bsymbolic"] if sys.platform == "linux" else []),
)
_LINES_SHOWN = 8


def library(fmu: Fmu, interface: Interface) -> Path:
    """Where the binary for this platform belongs."""
    name = interface.identifier + fmpy.sharedLibraryExtension
    return fmu.folder / "binaries" / _platform(fmu.version) / name


def _platform(version: int) -> str:
    return str(fmpy.platform_tuple if version == 3 else fmpy.platform)


def needs_compiling(fmu: Fmu, interface: Interface | None = None) -> bool:
    """Whether it has sources, and no binary for this machine."""
    interface = interface or fmu.co_simulation or fmu.model_exchange
    if not interface or fmu.version == 1 or library(fmu, interface).is_file():
        return False
    return any(fmu.folder.glob("sources/**/*.c"))


def provide_binary(fmu: Fmu, model_exchange: bool) -> None:
    """Make sure that an FMU can be loaded here, compiling its sources if need be."""
    interface = fmu.model_exchange if model_exchange else fmu.co_simulation
    if interface is None:
        kind = "FMI 1 Model Exchange" if fmu.version == 1 else "Scheduled Execution"
        raise InputError(
            f"{fmu.path} offers only {kind}, which fmucause does not run. "
            "Export it for Co-Simulation, or for Model Exchange in FMI 2 or 3."
        )
    binary = library(fmu, interface)
    if needs_compiling(fmu, interface):
        compile_sources(fmu.path, fmu.folder)
    if not binary.is_file():
        others = sorted({file.parent.name for file in fmu.folder.glob("binaries/*/*")})
        has = f"has binaries for {listing(others)} only" if others else "has no binary"
        raise InputError(
            f"{fmu.path} {has}, and no sources that can be compiled; "
            f"{binary.relative_to(fmu.folder)} is needed. Export it again with a binary for "
            f"{binary.parent.name} or with its sources."
        )


def obstacle(fmu: Fmu) -> str | None:
    """Why an FMU cannot run here, as far as that shows without loading or compiling it."""
    if not needs_compiling(fmu):
        try:
            provide_binary(fmu, model_exchange=not fmu.co_simulation)
        except InputError as error:
            return str(error).replace(str(fmu.path), fmu.path.name)
    return None


def compile_sources(path: Path, folder: Path) -> None:
    """Give the FMU unpacked in `folder` binaries for this platform. They are compiled once."""

    def build(draft: Path) -> None:
        model, _ = parse(path, folder)
        binaries = draft / "binaries" / _platform(model.fmiMajorVersion)
        binaries.mkdir(parents=True)
        interfaces = (model.coSimulation, model.modelExchange)
        for identifier in {Path(each.modelIdentifier).name for each in interfaces if each}:
            arguments = _arguments(path, model, identifier)
            _compile(path, folder, arguments, binaries / (identifier + fmpy.sharedLibraryExtension))

    built = cached_folder(f"sources-{fmpy.platform_tuple}-{digest(path)[:32]}", build)
    shutil.copytree(built, folder, dirs_exist_ok=True)


def _arguments(path: Path, model: Any, identifier: str) -> list[str]:
    """The files, macros and include folders that the FMU lists, relative to its sources."""
    own = [each for each in model.buildConfigurations if each.modelIdentifier == identifier]
    arguments = []
    for configuration in (own or model.buildConfigurations)[:1]:
        for group in configuration.sourceFileSets:
            arguments += [f"./{name}".replace("\\", "/") for name in group.sourceFiles]
            arguments += [f"-I./{name}".replace("\\", "/") for name in group.includeDirectories]
            arguments += [
                f"-D{macro.name}={'1' if macro.value is None else macro.value}"
                for macro in group.preprocessorDefinitions
                if not macro.optional
            ]
    if not arguments:
        raise InputError(
            f"{path} has no binary for this platform, and does not say which of its sources to "
            "compile. Export it again with a Linux binary."
        )
    return arguments


def _compile(path: Path, folder: Path, arguments: list[str], binary: Path) -> None:
    compiler = compiler_command(f"{path} has only sources for this platform")
    for own in list(folder.glob("sources/**/fmi2Functions.h")):  # FMPy's adds no prefix
        own.unlink()
        shutil.copy(fmi_headers() / own.name, own)
    command = [*compiler, *_FLAGS, "-I.", *arguments]
    if any(each.endswith((".cpp", ".cc", ".cxx")) for each in arguments):
        command.append("-lstdc++")
    done = subprocess.run(
        [*command, "-lm", "-o", binary],
        cwd=folder / "sources",
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        lines = done.stderr.splitlines()
        errors = [line for line in lines if "error" in line.lower()] or lines
        raise InputError(
            f"{path} has no binary for this platform, and its sources do not compile with "
            f"{compiler_name()[0]}. Export it again with a Linux binary.\n"
            + "\n".join(errors[:_LINES_SHOWN])
        )

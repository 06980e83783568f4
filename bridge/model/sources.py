"""Making sure that an FMU has a binary for this machine: compiled, where it has only sources.

FMPy's own build would not do: it needs CMake, stops at any validation error, compiles only the
first set of sources, and can leave a prefix on the functions' names.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from bridge.errors import InputError
from bridge.model.archive import digest
from bridge.model.binaries import library, missing_binary, this_platform
from bridge.model.cache import cached_folder
from bridge.model.compiler import compiler_command, compiler_name, fmi_headers
from bridge.model.fmu import Fmu, Interface

_COMPILE_FLAGS = ("-c", "-O2", "-fPIC", "-fcommon", "-w", "-I.", "-DFMI3_OVERRIDE_FUNCTION_PREFIX")
# -Bsymbolic, so that a model's own function, such as step, wins over the C library's.
_LINK_FLAGS = ("-shared", *(["-Wl,-Bsymbolic"] if sys.platform == "linux" else []))
_LINES_SHOWN = 8


def needs_compiling(fmu: Fmu, interface: Interface | None = None) -> bool:
    """Whether it has sources, and no binary for this machine."""
    interface = interface or fmu.co_simulation or fmu.model_exchange
    if not interface or fmu.version == 1 or library(fmu, interface).is_file():
        return False
    return any(fmu.folder.glob("sources/**/*.[cC]*"))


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
        key = f"binary-{this_platform().name}-{digest(fmu.folder)[:32]}-{binary.stem}"
        built = cached_folder(key, lambda draft: _compile(fmu, interface, draft / binary.name))
        shutil.copytree(built, binary.parent, dirs_exist_ok=True)
    if not binary.is_file():
        raise missing_binary(fmu, interface)


def obstacle(fmu: Fmu) -> str | None:
    """Why an FMU cannot run here, as far as that shows without loading or compiling it."""
    if not needs_compiling(fmu):
        try:
            provide_binary(fmu, model_exchange=not fmu.co_simulation)
        except InputError as error:
            return str(error).replace(str(fmu.path), fmu.path.name)
    return None


def _compile(fmu: Fmu, interface: Interface, binary: Path) -> None:
    """Each file is compiled by itself, since each set of them has its own options."""
    from bridge.model.build_description import read_build

    build = read_build(fmu, interface)
    compiler = compiler_command(f"{fmu.path} has only sources for this platform")
    for own in list(fmu.folder.glob("sources/**/fmi2Functions.h")):  # FMPy's adds no prefix
        own.unlink()
        shutil.copy(fmi_headers() / own.name, own)
    with tempfile.TemporaryDirectory(dir=fmu.folder) as scratch:
        objects = [str(Path(scratch, f"{index}.o")) for index in range(len(build.files))]
        for source, output in zip(build.files, objects, strict=True):
            language = "-xc++" if source.is_cpp else "-xc"
            options = [*_COMPILE_FLAGS, *source.options, language]
            _run(fmu, [*compiler, *options, source.name, "-o", output])
        runtime = ["-lstdc++", "-lm"] if any(each.is_cpp for each in build.files) else ["-lm"]
        _run(
            fmu, [*compiler, *_LINK_FLAGS, *objects, *build.libraries, *runtime, "-o", str(binary)]
        )


def _run(fmu: Fmu, command: list[str]) -> None:
    done = subprocess.run(
        command,
        cwd=fmu.folder / "sources",
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        lines = done.stderr.splitlines()
        errors = [each for each in lines if "error" in each.lower() or "cannot" in each] or lines
        raise InputError(
            f"{fmu.path} has no binary for this platform, and its sources do not compile with "
            f"{compiler_name()[0]}. Export it again with a binary for {this_platform().name}.\n"
            + "\n".join(errors[:_LINES_SHOWN])
        )

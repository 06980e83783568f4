"""The C compiler: the machine's, or the one that the extra "compiler" installs."""

import importlib.util
import os
import shlex
import shutil
from pathlib import Path

from bridge.errors import InputError

_USUAL_NAMES = ("cc", "gcc", "clang")


def compiler_name() -> list[str]:
    """The program and its first arguments: from CC, from the PATH, or Zig's C compiler."""
    if chosen := os.environ.get("CC", "").strip():
        if shutil.which(chosen):
            return [chosen]
        return shlex.split(chosen.replace(os.sep, "/"))
    found = next(filter(shutil.which, _USUAL_NAMES), None)
    return [found] if found else zig_compiler() or [_USUAL_NAMES[0]]


def zig_compiler() -> list[str] | None:
    """From the package ziglang, where that is installed. It can build for any platform."""
    package = importlib.util.find_spec("ziglang")
    if not (package and package.origin):
        return None
    return [str(Path(package.origin).with_name("zig.exe" if os.name == "nt" else "zig")), "cc"]


def compiler_command(reason: str) -> list[str]:
    """The compiler, with the FMI headers on its path. `reason` starts the error if it is absent."""
    program, *options = compiler_name()
    if not (found := shutil.which(program)):
        raise InputError(
            f'{reason}, and the C compiler "{program}" was not found. Install gcc or clang, '
            'or set CC to your compiler. With no CC, "pip install ziglang" gives you one.'
        )
    return [str(Path(found).absolute()), *options, f"-I{fmi_headers()}"]


def fmi_headers() -> Path:
    import fmpy

    return Path(fmpy.__file__).with_name("c-code")

"""The machine's C compiler."""

import os
import shlex
import shutil
from pathlib import Path

from bridge.errors import InputError


def compiler_name() -> list[str]:
    return shlex.split(os.environ.get("CC", "")) or ["cc"]


def compiler_command(reason: str) -> list[str]:
    """The compiler, with the FMI headers on its path. `reason` starts the error if it is absent."""
    program, *options = compiler_name()
    if not (found := shutil.which(program)):
        raise InputError(
            f'{reason}, and the C compiler "{program}" was not found. '
            "Install gcc or clang, or set CC to your compiler."
        )
    return [str(Path(found).absolute()), *options, f"-I{fmi_headers()}"]


def fmi_headers() -> Path:
    import fmpy

    return Path(fmpy.__file__).with_name("c-code")

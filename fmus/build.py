"""From a model's C source to an FMU."""

import hashlib
import platform
import re
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from bridge.errors import InputError
from bridge.model.cache import cached_folder
from bridge.model.compiler import compiler_command, compiler_name, fmi_headers
from fmus import description

MODELS = Path(__file__).with_name("models")
"""The folder of the models that come with fmucause."""
PREBUILT = Path(__file__).with_name("prebuilt")
"""Where a wheel has the examples' FMUs: each in a folder named by `sources_key`."""

_WRAPPER = Path(__file__).with_name("wrapper")
_INCLUDE = re.compile(rb'^[ \t]*#[ \t]*include[ \t]+"([\w.-]+)"', re.MULTILINE)
# Without contraction into fused multiply-adds, results agree between processors.
LIBRARY_FLAGS = ("-O2", "-ffp-contract=off", "-shared", "-fPIC", "-fvisibility=hidden")


class Target(NamedTuple):
    """A platform to build for, and the C compiler that can."""

    compiler: tuple[str, ...]
    fmi2_folder: str
    fmi3_folder: str
    extension: str


def build_fmu(
    source: Path,
    *,
    fmi: int = 2,
    defines: Mapping[str, object] = {},
    co_simulation: bool = True,
    target: Target | None = None,
) -> Path:
    """The FMU of the model in `source`, compiled on first use. It lies in the cache: copy it.

    `defines` become preprocessor macros. A model with derivatives offers Model Exchange too,
    and only that if `co_simulation` is false. It runs on this machine, or on `target`.
    """
    if fmi not in (2, 3):
        raise InputError(f"Models cannot be built as FMI {fmi}. Pick FMI 2 or FMI 3.")
    files = source_files(source, fmi=fmi, defines=defines, co_simulation=co_simulation)
    if not target and (prebuilt := next((PREBUILT / sources_key(files)).glob("*.fmu"), None)):
        return prebuilt
    recipe = [Path(module).read_bytes() for module in (__file__, description.__file__)]
    machine = f"{compiler_name()} {sys.platform} {platform.machine()} {target}".encode()

    def build(folder: Path) -> None:
        name, members = _compile(source, files, fmi, co_simulation, target)
        write_archive(folder / f"{name}.fmu", members)

    folder = cached_folder(f"model-{_digest(*files.values(), *recipe, machine)}", build)
    return next(folder.glob("*.fmu"))


def source_files(
    source: Path, *, fmi: int, defines: Mapping[str, object] = {}, co_simulation: bool = True
) -> dict[str, bytes]:
    """All that is compiled for a model, by file name. The library is built from fmu.c."""
    files = {path.name: path.read_bytes() for path in sorted(_WRAPPER.glob("*.[ch]"))}
    try:
        files["model.c"] = source.read_bytes()
    except OSError as error:
        raise InputError(f"{source}: cannot read the model ({error.strerror}).") from None
    pending = [files["model.c"]]
    while pending:
        for name in map(bytes.decode, _INCLUDE.findall(pending.pop())):
            found = [path for path in (source.with_name(name), MODELS / name) if path.is_file()]
            if found and name not in files:
                files[name] = found[0].read_bytes()
                pending.append(files[name])
    macros = {**defines, "FMI_VERSION": fmi, "CO_SIMULATION": co_simulation}
    config = "".join(
        f"#define {name} {int(value) if isinstance(value, bool) else value}\n"
        for name, value in sorted(macros.items())
    )
    token = _digest(*files.values(), config.encode())
    files["config.h"] = f'{config}#define TOKEN "{{{token}}}"\n'.encode()
    return files


def sources_key(files: Mapping[str, bytes]) -> str:
    """A short name for what `source_files` returns."""
    return _digest(*(files[name] for name in sorted(files)))[:16]


def write_archive(path: Path, members: Mapping[str, bytes]) -> None:
    """A zip file whose bytes depend on nothing but its members."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:32]


def _compile(
    source: Path, files: Mapping[str, bytes], fmi: int, co_simulation: bool, target: Target | None
) -> tuple[str, dict[str, bytes]]:
    """The model's name and the members of its FMU."""
    compiler = compiler_command(f"{source.name} has to be compiled")
    target = target or _this_machine(compiler)
    with tempfile.TemporaryDirectory(prefix="fmucause-") as scratch:
        folder = Path(scratch)
        for name, content in files.items():
            (folder / name).write_bytes(content)

        def run(*command: str) -> bytes:
            done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
            if done.returncode:
                output = done.stderr.decode(errors="replace").replace("model.c:", f"{source.name}:")
                program = Path(command[0]).name
                raise InputError(f"{source} does not compile with {program}:\n{output}".rstrip())
            return done.stdout

        # The names suit Windows, and the other systems do not mind.
        run(*compiler, "-std=gnu11", "describe.c", "-o", "describe.exe", "-lm")
        model = description.read_declarations(run(str(folder / "describe.exe")))
        if not (co_simulation or model.model_exchange):
            raise InputError(
                f"{source} has no derivatives, so it cannot be built for Model Exchange only."
            )
        flags = [*LIBRARY_FLAGS, "-std=gnu11", f"-I{fmi_headers()}"]
        run(*target.compiler, *flags, "fmu.c", "-o", "library.dll", "-lm")
        library = (folder / "library.dll").read_bytes()
    token = files["config.h"].decode().rsplit('"', 2)[1]
    xml = description.model_description(model, fmi=fmi, token=token, co_simulation=co_simulation)
    binaries = target.fmi2_folder if fmi == 2 else target.fmi3_folder
    binary = f"binaries/{binaries}/{model.name}{target.extension}"
    return model.name, {"modelDescription.xml": xml, binary: library}


def _this_machine(compiler: list[str]) -> Target:
    import fmpy

    return Target(tuple(compiler), fmpy.platform, fmpy.platform_tuple, fmpy.sharedLibraryExtension)

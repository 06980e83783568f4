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

from bridge.errors import InputError
from bridge.model.cache import cached_folder
from bridge.model.compiler import compiler_command, compiler_name
from fmus import description

MODELS = Path(__file__).with_name("models")
"""The folder of the models that come with fmucause."""

_WRAPPER = Path(__file__).with_name("wrapper")
_INCLUDE = re.compile(rb'^[ \t]*#[ \t]*include[ \t]+"([\w.-]+)"', re.MULTILINE)
# Without contraction into fused multiply-adds, results agree between processors.
_LIBRARY_FLAGS = ("-O2", "-ffp-contract=off", "-shared", "-fPIC", "-fvisibility=hidden")


def build_fmu(
    source: Path,
    *,
    fmi: int = 2,
    defines: Mapping[str, object] = {},
    co_simulation: bool = True,
) -> Path:
    """The FMU of the model in `source`, compiled on first use. It lies in the cache: copy it.

    `defines` become preprocessor macros. A model with derivatives offers Model Exchange too,
    and only that if `co_simulation` is false.
    """
    if fmi not in (2, 3):
        raise InputError(f"Models cannot be built as FMI {fmi}. Pick FMI 2 or FMI 3.")
    files = source_files(source, fmi=fmi, defines=defines, co_simulation=co_simulation)
    recipe = [Path(module).read_bytes() for module in (__file__, description.__file__)]
    machine = f"{compiler_name()} {sys.platform} {platform.machine()}".encode()

    def build(folder: Path) -> None:
        name, members = _compile(source, files, fmi, co_simulation)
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
    source: Path, files: Mapping[str, bytes], fmi: int, co_simulation: bool
) -> tuple[str, dict[str, bytes]]:
    """The model's name and the members of its FMU."""
    compiler = [*compiler_command(f"{source.name} has to be compiled"), "-std=gnu11"]
    program = compiler_name()[0]
    with tempfile.TemporaryDirectory(prefix="fmucause-") as scratch:
        folder = Path(scratch)
        for name, content in files.items():
            (folder / name).write_bytes(content)

        def run(*command: str) -> bytes:
            done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
            if done.returncode:
                output = done.stderr.decode(errors="replace").replace("model.c:", f"{source.name}:")
                raise InputError(f"{source} does not compile with {program}:\n{output}".rstrip())
            return done.stdout

        # The names suit Windows, and the other systems do not mind.
        run(*compiler, "describe.c", "-o", "describe.exe", "-lm")
        model = description.read_declarations(run(str(folder / "describe.exe")))
        if not (co_simulation or model.model_exchange):
            raise InputError(
                f"{source} has no derivatives, so it cannot be built for Model Exchange only."
            )
        run(*compiler, *_LIBRARY_FLAGS, "fmu.c", "-o", "library.dll", "-lm")
        library = (folder / "library.dll").read_bytes()
    token = files["config.h"].decode().rsplit('"', 2)[1]
    xml = description.model_description(model, fmi=fmi, token=token, co_simulation=co_simulation)
    return model.name, {"modelDescription.xml": xml, _library_path(model.name, fmi): library}


def _library_path(name: str, fmi: int) -> str:
    import fmpy

    folder = fmpy.platform if fmi == 2 else fmpy.platform_tuple
    return f"binaries/{folder}/{name}{fmpy.sharedLibraryExtension}"

"""Build one wheel for each platform. Each serves every Python from 3.11, and needs no compiler.

    python scripts/build_wheels.py [--out dist] [PLATFORM...]

A wheel holds the compiled loops and the examples' FMUs. Zig's C compiler builds them for every
platform, on any: install the extras "compiler" and "test" first.
"""

import argparse
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from bridge.model.compiler import zig_compiler
from bridge.open_model import available_cores
from fmus import EXAMPLES
from fmus.build import LIBRARY_FLAGS, MODELS, Target, build_fmu, source_files, sources_key

ROOT = Path(__file__).resolve().parents[1]
_NATIVE = Path("bridge", "stepping", "native")


class Platform(NamedTuple):
    """One kind of machine, under the names that wheels, Zig and FMI have for it."""

    tag: str
    zig: str
    fmi2: str
    fmi3: str
    extension: str


PLATFORMS = {
    "linux-x86_64": Platform(
        "manylinux_2_17_x86_64", "x86_64-linux-gnu.2.17", "linux64", "x86_64-linux", ".so"
    ),
    "linux-arm64": Platform(
        "manylinux_2_17_aarch64", "aarch64-linux-gnu.2.17", "linux64", "aarch64-linux", ".so"
    ),
    "windows-x86_64": Platform(
        "win_amd64", "x86_64-windows-gnu", "win64", "x86_64-windows", ".dll"
    ),
    "macos-x86_64": Platform(
        "macosx_11_0_x86_64", "x86_64-macos.11.0", "darwin64", "x86_64-darwin", ".dylib"
    ),
    "macos-arm64": Platform(
        "macosx_11_0_arm64", "aarch64-macos.11.0", "darwin64", "aarch64-darwin", ".dylib"
    ),
}


def target_of(platform: Platform, compiler: str | None = None) -> Target:
    """With the cross-compiler `compiler`, or else with Zig's."""
    if compiler:
        command = shlex.split(compiler)
    elif zig := zig_compiler():
        command = [*zig, "-target", platform.zig]
    else:
        sys.exit('Zig was not found. Run: pip install ".[compiler]"')
    return Target((*command, "-s"), platform.fmi2, platform.fmi3, platform.extension)


def prebuild(models: Iterable[tuple[Path, dict[str, Any]]], target: Target, folder: Path) -> None:
    """Put into `folder` the FMU of each source, built with its options for `build_fmu`."""

    def build(model: tuple[Path, dict[str, Any]]) -> None:
        source, options = model
        place = folder / sources_key(source_files(source, **options))
        place.mkdir(parents=True, exist_ok=True)
        shutil.copy(build_fmu(source, target=target, **options), place)

    with ThreadPoolExecutor(available_cores()) as threads:
        list(threads.map(build, models))


def unpacked_wheel(scratch: Path) -> Path:
    """What the package's own build gives, but for the library that it compiles for this machine."""
    _run(sys.executable, "-m", "build", "--outdir", scratch, ROOT)
    _run(sys.executable, "-m", "wheel", "unpack", "--dest", scratch, next(scratch.glob("*.whl")))
    (tree,) = (path for path in scratch.iterdir() if path.is_dir())
    for library in (tree / _NATIVE).glob("_library.*"):
        library.unlink()
    return tree


def pack(common: Path, platform: Platform, target: Target, out: Path) -> Path:
    """Add the binaries of one platform to a copy of the `common` files. Returns the wheel."""
    tree = Path(shutil.copytree(common, common.with_name(platform.tag)))
    library = tree / _NATIVE / ("_library.pyd" if platform.extension == ".dll" else "_library.so")
    built = common.with_name(f"library{platform.extension}")  # linkers leave more files beside it
    _run(
        *target.compiler, *LIBRARY_FLAGS, *sorted((ROOT / _NATIVE).glob("*.c")), "-o", built, "-lm"
    )
    built.rename(library)
    builds = {repr(build): build for example in EXAMPLES.values() for build in example.builds}
    models = [
        (MODELS / source, {"fmi": fmi, "defines": defines})
        for source, defines in builds.values()
        for fmi in (2, 3)
    ]
    prebuild(models, target, tree / "fmus" / "prebuilt")

    (record,) = tree.glob("*.dist-info/WHEEL")
    tag = f"py3-none-{platform.tag}"
    record.write_text(re.sub(r"(?m)(^Tag: .*\n)+", f"Tag: {tag}\n", record.read_text()))
    out.mkdir(parents=True, exist_ok=True)
    _run(sys.executable, "-m", "wheel", "pack", "--dest-dir", out, tree)
    return out / f"{common.name}-{tag}.whl"


def _run(*command: str | Path) -> None:
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode:
        sys.exit(f"{shlex.join(map(str, command))} failed:\n{done.stdout}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("platforms", nargs="*", help=f"by default all: {', '.join(PLATFORMS)}")
    parser.add_argument("--out", type=Path, default=ROOT / "dist", help="the folder for the wheels")
    parser.add_argument("--compiler", help="a C compiler for the one platform, in place of Zig's")
    options = parser.parse_args()
    if unknown := set(options.platforms) - set(PLATFORMS):
        parser.error(f"{', '.join(unknown)}: pick from {', '.join(PLATFORMS)}")
    if options.compiler and len(options.platforms) != 1:
        parser.error("--compiler needs exactly one platform")
    platforms = [PLATFORMS[name] for name in options.platforms or PLATFORMS]
    targets = {platform: target_of(platform, options.compiler) for platform in platforms}
    with tempfile.TemporaryDirectory() as scratch:
        common = unpacked_wheel(Path(scratch))
        for platform, target in targets.items():
            print(pack(common, platform, target, options.out), flush=True)


if __name__ == "__main__":
    main()

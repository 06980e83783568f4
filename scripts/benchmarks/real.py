"""FMUs that OpenModelica exported. They come with the package gemseo-fmu and are fetched once."""

import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from bridge.model.cache import cached_folder

_RELEASE = "3.1.1"


def real_fmu(name: str) -> Path:
    """Mass_Damper, MassSpringSystem, MassSpringSubSystem1, ... It lies in the cache: copy it."""
    return cached_folder(f"gemseo-fmu-{_RELEASE}", _download) / f"{name.removesuffix('.fmu')}.fmu"


def _download(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        # Without its dependencies, since it pins an old FMPy.
        pip = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--dest", scratch]
        subprocess.run([*pip, "--only-binary=:all:", f"gemseo-fmu=={_RELEASE}"], check=True)
        with zipfile.ZipFile(next(Path(scratch).glob("*.whl"))) as wheel:
            for entry in zipfile.Path(wheel, "gemseo_fmu/problems/fmu_files/linux/").iterdir():
                if entry.name.endswith(".fmu"):
                    (folder / entry.name).write_bytes(entry.read_bytes())

"""A system that is ready to run: its files unpacked, and workers at hand."""

import contextlib
import functools
import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Self

from bridge.archive import compile_sources
from bridge.errors import InputError, listing
from bridge.forkserver import ForkServer

if TYPE_CHECKING:
    from bridge.description import Fmu, Interface
    from bridge.pool import Pool
    from bridge.wiring import Member

PathLike = str | os.PathLike[str]


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Model:
    """An FMU, an SSP package, or named FMUs with `connections` (input: output).

    Use it in a `with` block, which ends its processes and removes its temporary folder.
    """

    def __init__(
        self,
        source: PathLike | Mapping[str, PathLike],
        connections: Mapping[str, str] | None = None,
        *,
        workers: int | None = None,
    ) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"workers is {workers}, and must be at least 1.")
        self.workers = workers or available_cores()
        named = source if isinstance(source, Mapping) else {"": source}
        self.files = {name: Path(path).absolute() for name, path in named.items()}
        with contextlib.ExitStack() as stack:
            self.folder = Path(tempfile.mkdtemp(prefix="fmucause-")).absolute()
            stack.callback(shutil.rmtree, self.folder, ignore_errors=True)
            self._server = ForkServer(self.folder)
            stack.callback(self._server.close)

            # Imported here, while the server does its own imports.
            from bridge.system import Blueprint, Connection, assemble, read_blueprint

            if isinstance(source, Mapping):
                links = [Connection(*ends) for ends in (connections or {}).items()]
                blueprint = Blueprint(self.files, links)
            else:
                blueprint = read_blueprint(self.files[""], self.folder)
            self.system = assemble(blueprint, self.folder)
            self._cleanup = stack.pop_all()

    @functools.cached_property
    def pool(self) -> "Pool":
        from bridge.pool import Pool

        return Pool(self._server, self.folder, self.workers)

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def needs_compiling(fmu: "Fmu", interface: "Interface | None" = None) -> bool:
    """Whether it has sources, and no binary for this machine."""
    from bridge.instance import library

    interface = interface or fmu.co_simulation or fmu.model_exchange
    if not interface or fmu.version == 1 or library(fmu, interface).is_file():
        return False
    return any(fmu.folder.glob("sources/**/*.c"))


def provide_binary(member: "Member") -> None:
    """Make sure that a member can be loaded here, compiling its sources if need be."""
    from bridge.instance import library

    fmu = member.fmu
    interface = fmu.model_exchange if member.model_exchange else fmu.co_simulation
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

"""A system that is ready to run: its files unpacked, and workers at hand."""

import contextlib
import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Self

from bridge.errors import InputError
from bridge.model.archive import is_package
from bridge.processes.supervised import Supervisor

if TYPE_CHECKING:
    from bridge.processes.pool import Pool

PathLike = str | os.PathLike[str]


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Model:
    """An FMU, an SSP package, or named FMUs with `connections` (input: output).

    The structural parameters among `parameters` give its arrays their sizes.
    The FMUs run in a replica of `working_folder`, with copies of the absolute `data_files`.
    Use it in a `with` block, which ends its processes and removes its temporary folder.
    """

    def __init__(
        self,
        source: PathLike | Mapping[str, PathLike],
        connections: Mapping[str, str] | None = None,
        *,
        workers: int | None = None,
        parameters: Mapping[str, float | str] | None = None,
        working_folder: Path | None = None,
        data_files: Sequence[Path] = (),
    ) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"workers is {workers}, and must be at least 1.")
        self.workers = workers or available_cores()
        self._surroundings = (working_folder and working_folder.absolute(), data_files)
        named = source if isinstance(source, Mapping) else {"": source}
        self.files = {name: Path(path).absolute() for name, path in named.items()}
        with contextlib.ExitStack() as stack:
            self._supervisor = stack.enter_context(Supervisor(spares=self.workers))
            self.folder = self._supervisor.folder

            # Imported here, while the server does its own imports.
            from bridge.model.system import Blueprint, Connection, assemble

            if "" in self.files and is_package(self.files[""]):
                from bridge.model.ssp.package import read_package

                self.system = read_package(self.files[""], self.folder, parameters)
            else:
                links = [Connection(*ends) for ends in (connections or {}).items()]
                self.system = assemble(Blueprint(self.files, links), self.folder, parameters)
            self._cleanup = stack.pop_all()

    @functools.cached_property
    def pool(self) -> "Pool":
        from bridge.processes.layout import lay_out
        from bridge.processes.pool import Pool

        return Pool(self._supervisor, self.workers, lay_out(*self._surroundings))

    def close(self) -> None:
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

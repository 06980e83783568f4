"""The [normal] table of an analysis: where a run that went well comes from."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import attrs

from bridge.errors import InputError
from causality.analysis.validators import (
    FLAG,
    PATH,
    as_fmus,
    as_parameters,
    as_path,
    optional_path,
    shown,
)

NORMAL_TRACES = "normal.traces."
"""What the keys of its traces start with, among an analysis's paths and a result's hashes."""


def _traces(value: Any) -> tuple[Path, ...]:
    paths = tuple(map(as_path, value if isinstance(value, list | tuple) else [value]))
    if not all(isinstance(each, Path) for each in paths):
        raise InputError(f'traces is {shown(value)}. Write traces = ["nightly/"].')
    return paths


@attrs.frozen(kw_only=True)
class Normal:
    """A simulated run under the actual run's inputs, recorded runs, or both."""

    fmu: Path | None = attrs.field(default=None, converter=optional_path, validator=PATH)
    fmus: Mapping[str, Path] = attrs.field(factory=dict, converter=as_fmus)
    """Other FMUs for some members of a system."""
    parameters: Mapping[str, float | str] = attrs.field(factory=dict, converter=as_parameters)
    """Laid over the analysis's own."""
    defaults: bool = attrs.field(default=False, validator=FLAG)
    """The analysis's own parameters are left out."""
    traces: tuple[Path, ...] = attrs.field(default=(), converter=_traces)
    """Files, folders or patterns. Those in which the effect occurs are passed over."""

    def __attrs_post_init__(self) -> None:
        if self.fmu and self.fmus:
            raise InputError("fmu and fmus are both given. Keep one.")

    @property
    def simulated(self) -> bool:
        """Whether it names a model or parameters other than the actual ones."""
        return bool(self.fmu or self.fmus or self.parameters or self.defaults)

    @property
    def paths(self) -> dict[str, Path]:
        """Its files, by the key that names each."""
        return {
            **({"normal.fmu": self.fmu} if self.fmu else {}),
            **{f"normal.fmus.{name}": path for name, path in self.fmus.items()},
            **{f"{NORMAL_TRACES}{number}": path for number, path in enumerate(self.traces, 1)},
        }

    def with_paths(self, change: Callable[[Path], Path]) -> Self:
        return attrs.evolve(
            self,
            fmu=self.fmu and change(self.fmu),
            fmus={name: change(path) for name, path in self.fmus.items()},
            traces=[change(path) for path in self.traces],
        )

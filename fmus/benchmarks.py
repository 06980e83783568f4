"""The paper's twelve benchmark systems (section 6.4), and their mutants."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import attrs

from bridge.errors import InputError, suggestion
from fmus.build import MODELS, build_fmu

_KINDS = ("stuck", "offset", "gain")


@attrs.frozen
class Variable:
    """A signal with an override port, and its plausible values. A Boolean has no bounds."""

    name: str
    min: float | None
    max: float | None


@attrs.frozen
class System:
    """One benchmark. What its C source declares is read from the FMU, which is built for that."""

    family: str
    defines: Mapping[str, object] = attrs.field(hash=False)
    output: str
    """The signal by which a mutant is judged."""

    def fmu(self, *, fmi: int = 2) -> Path:
        return build_fmu(MODELS / f"{self.family}.c", fmi=fmi, defines=self.defines)

    def hidden_faults_fmu(self, *, faulty: bool) -> Path:
        """Without the mutation's variables. A `faulty` one reads its mutations from a file."""
        defines = {**self.defines, "HIDDEN_FAULTS": int(faulty)}
        return build_fmu(MODELS / f"{self.family}.c", defines=defines)

    @functools.cached_property
    def _description(self) -> Any:
        import fmpy

        return fmpy.read_model_description(self.fmu())

    @property
    def stop_time(self) -> float:
        return float(self._description.defaultExperiment.stopTime)

    @property
    def step_size(self) -> float:
        return float(self._description.defaultExperiment.stepSize)

    @property
    def variables(self) -> tuple[Variable, ...]:
        declared = {variable.name: variable for variable in self._description.modelVariables}
        return tuple(
            Variable(name, *(None if bound is None else float(bound) for bound in (v.min, v.max)))
            for name, v in declared.items()
            if f"{name}_activate" in declared
        )

    def mutant(
        self,
        variable: str,
        kind: Literal["stuck", "offset", "gain"],
        value: float,
        *,
        start: float,
        end: float,
    ) -> dict[str, float]:
        """The parameters that corrupt `variable` on [start, end).

        It is replaced by, increased by or multiplied by `value`. A Boolean counts as 0 or 1, and
        is true where the result is not 0: an offset of -1 negates it.
        """
        names = [declared.name for declared in self.variables]
        for thing, name, known in (("variable", variable, names), ("mutation", kind, _KINDS)):
            if name not in known:
                raise InputError(
                    f'{self.family} has no {thing} "{name}". {suggestion(name, known)}'
                )
        return {
            "mutation.variable": names.index(variable) + 1,
            "mutation.kind": _KINDS.index(kind) + 1,
            "mutation.value": float(value),
            "mutation.start": float(start),
            "mutation.end": float(end),
        }


def _oscillator(filters: int) -> System:
    chain = ["FILTER(f1, x)", *(f"FILTER(f{k + 1}, f{k})" for k in range(1, filters))]
    return System("oscillator", {"CHAIN": " ".join(chain), "LAST": f"f{filters}"}, output="z")


SYSTEMS: Mapping[str, System] = {
    **{f"glycemic-{n}": System("glycemic", {"VARIANT": n}, output="G") for n in (1, 2, 3, 4)},
    **{f"oscillator-{n}": _oscillator(n) for n in (4, 8, 16, 32)},
    **{f"tanks-{n}": System("tanks", {"VARIANT": n}, output="h1") for n in (1, 2, 3, 4)},
}

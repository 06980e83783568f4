"""One scalar of an FMU, in terms that do not depend on the FMI version."""

from collections.abc import Mapping

import attrs

Address = tuple[int, str, int, int]
"""Member, type, value reference and element: what aliases have in common."""

_INTEGER_BITS = {"Integer": 32, "Int8": 8, "Int16": 16, "Int32": 32, "Int64": 64}


@attrs.frozen
class Variable:
    """A scalar variable, or one element of an array."""

    name: str
    type: str
    """The FMI type through which it is read and set: Real, Integer, Float64, UInt8, ..."""
    reference: int
    causality: str
    variability: str
    initial: str | None = None
    starts: tuple[float, ...] = (0.0,)
    """The start value of each element behind the value reference."""
    element: int = 0
    negated: bool = False
    member: int = 0
    state: int | None = None
    """Its place in the vector of continuous states."""
    unit: str | None = None
    display_units: Mapping[str, tuple[float, float]] = attrs.field(factory=dict, eq=False)
    """For each other unit that the FMU knows, `shown = factor * value + offset`."""
    minimum: float | None = None
    maximum: float | None = None
    items: Mapping[str, int] = attrs.field(factory=dict, eq=False)
    """The values of an enumeration."""
    description: str = ""

    @property
    def address(self) -> Address:
        return (self.member, self.type, self.reference, self.element)

    @property
    def kind(self) -> str:
        """real, integer, enumeration, boolean, or a kind that is no number: string, binary, ..."""
        if self.type in ("Real", "Float32", "Float64"):
            return "real"
        if self.type.removeprefix("U") in _INTEGER_BITS:
            return "enumeration" if self.items else "integer"
        return self.type.lower()

    @property
    def numeric(self) -> bool:
        return self.kind in ("real", "integer", "enumeration", "boolean")

    @property
    def sign(self) -> tuple[float, float]:
        """Factor and offset between this name and the stored value, the same in both directions."""
        return (-1.0, float(self.kind == "boolean")) if self.negated else (1.0, 0.0)

    @property
    def start(self) -> float:
        factor, offset = self.sign
        return factor * self.starts[self.element] + offset

    @property
    def tunable(self) -> bool:
        """Whether FMI lets it be set between steps."""
        return self.causality == "input" or (
            self.causality == "parameter" and self.variability == "tunable"
        )

    @property
    def presettable(self) -> bool:
        """Whether FMI lets it be set before the run starts."""
        if self.causality in ("input", "parameter"):
            return True
        return (
            self.initial in ("exact", "approx")
            and self.variability != "constant"
            and self.causality != "structuralParameter"
        )

    @property
    def representable(self) -> tuple[float, float]:
        """The least and greatest value that its type holds exactly as a double."""
        if self.kind == "boolean":
            return (0.0, 1.0)
        if self.kind == "real":
            greatest = 3.4e38 if self.type == "Float32" else 1.7e308
            return (-greatest, greatest)
        unsigned = self.type.startswith("U")
        bits = min(_INTEGER_BITS[self.type.removeprefix("U")] - (not unsigned), 53)
        return (0.0 if unsigned else -(2.0**bits), 2.0**bits - 1)

    @property
    def role(self) -> str:
        """What it is, for messages: "an output", "a fixed parameter"."""
        if self.variability == "constant":
            return "a constant"
        return {
            "input": "an input",
            "output": "an output",
            "parameter": f"a {self.variability} parameter",
            "calculatedParameter": "a calculated parameter",
            "structuralParameter": "a structural parameter",
            "independent": "the time",
        }.get(self.causality, "an internal variable")

    def text(self, value: float | None) -> str:
        """A value as a user would write it: 2.5, true, or the item of an enumeration."""
        if value is None:
            return ""
        if self.kind == "boolean":
            return str(bool(value)).lower()
        return next((name for name, item in self.items.items() if item == value), f"{value:.15g}")

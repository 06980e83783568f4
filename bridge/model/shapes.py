"""The arrays of FMI 3: their sizes, which structural parameters may set, and their elements."""

import itertools
import math
from collections.abc import Iterator, Mapping

import attrs

from bridge.errors import InputError
from bridge.model.model_xml import Declaration, ModelXml
from bridge.model.variables import Variable

_MOST_ELEMENTS = 5_000_000  # of one array: each takes about 400 bytes as a Variable


class Shapes:
    """The shapes and start values of one description's variables, under the given `parameters`."""

    def __init__(self, xml: ModelXml, prefix: str, parameters: Mapping[str, float | str]) -> None:
        self._xml, self._prefix = xml, prefix
        keys = dict.fromkeys(xml.root.xpath("ModelVariables/*/Dimension/@valueReference"))
        self.sizes = {each: self._size(each, parameters) for each in map(xml.variable, keys)}
        self.guessed_starts: list[str] = []
        """The arrays whose start values were declared for another shape."""

    def count(self, declared: Declaration) -> int:
        return math.prod(self.shape(declared))

    def _size(self, declared: Declaration, parameters: Mapping[str, float | str]) -> int:
        """The value of a variable that gives arrays their size."""
        own = declared.attributes
        names = [own["name"], *(each.get("name") for each in declared.aliases)]
        for name in (self._prefix + each for each in names):
            if name in parameters and own["causality"] == "structuralParameter":
                size = parameters[name]
                if isinstance(size, str) or not 0 <= size <= _MOST_ELEMENTS or size % 1:
                    raise InputError(
                        f'parameter "{name}" is {size!r}, and gives arrays their size. '
                        f"Make it a whole number from 0 to {_MOST_ELEMENTS:,}."
                    )
                return int(size)
        return int(own["start"])

    def shape(self, declared: Declaration, *, as_exported: bool = False) -> tuple[int, ...]:
        if not declared.dimensions:
            return ()
        shape = []
        for dimension in declared.dimensions:
            if (key := dimension.get("valueReference")) is None:
                shape.append(int(dimension.attrib["start"]))
            else:
                size = self._xml.variable(key)
                shape.append(int(size.attributes["start"]) if as_exported else self.sizes[size])
        if math.prod(shape) > _MOST_ELEMENTS:
            raise InputError(
                f'the array "{self._prefix}{declared.attributes["name"]}" has '
                f"{math.prod(shape):,} elements, and the limit is {_MOST_ELEMENTS:,}. Shrink it."
            )
        return tuple(shape)

    def starts(
        self, declared: Declaration, shape: tuple[int, ...]
    ) -> tuple[tuple[float, ...], bool]:
        """The stored start value of each element, and whether the FMU must be told of them."""
        if declared in self.sizes:
            size = self.sizes[declared]
            return (float(size),), size != int(declared.attributes["start"])
        words = declared.attributes.get("start", "").split()
        if not words or declared.type in ("String", "Binary"):
            return (0.0,) * math.prod(shape), False
        values = [float({"true": 1, "false": 0}.get(word, word)) for word in words]
        if declared.attributes.get("alias") == "negatedAlias":
            values = [float(declared.type == "Boolean") - value for value in values]
        exported = self.shape(declared, as_exported=True)
        if len(set(values)) == 1:
            return (values[0],) * math.prod(shape), shape != exported
        if len(values) != math.prod(exported):
            raise ValueError(f'"{declared.attributes["name"]}" has {len(values)} start values')
        if shape != exported:
            self.guessed_starts.append(self._prefix + declared.attributes["name"])
        by_index = dict(zip(_indices(exported), values, strict=True))
        return tuple(by_index.get(index, 0.0) for index in _indices(shape)), shape != exported


def _indices(shape: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    return itertools.product(*(range(1, size + 1) for size in shape))


def elements(array: Variable, shape: tuple[int, ...]) -> Iterator[Variable]:
    for element, index in enumerate(_indices(shape)):
        name = f"{array.name}[{','.join(map(str, index))}]"
        state = None if array.state is None else array.state + element
        yield attrs.evolve(array, name=name, element=element, state=state)

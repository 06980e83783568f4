"""What the files of an SSP package share: safe parsing, refusals, sources and units."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import attrs
from lxml import etree

from bridge.errors import InputError
from bridge.units import Unit

Element = Any

_HARMLESS = {"Annotations", "MetaData", "Signature", "GraphicalElements", "Enumerations"}
_DIMENSIONS = ("kg", "m", "s", "A", "K", "mol", "cd")  # rad is a pure number


@attrs.frozen
class Document:
    """One XML file in an unpacked package."""

    label: str
    """How messages name it."""
    root: Element

    @classmethod
    def parse(cls, file: Path, label: str, kind: str) -> "Document":
        """Read a file whose root element is a `kind`."""
        parser = etree.XMLParser(resolve_entities=False, no_network=True)
        try:
            root = etree.fromstring(file.read_bytes(), parser)
        except (OSError, etree.XMLSyntaxError) as error:
            cause = getattr(error, "strerror", None) or error.args[0]
            raise InputError(f"{label} cannot be read ({cause}). Export it again.") from None
        if root.getroottree().docinfo.doctype:
            raise InputError(f"{label} has a DOCTYPE, whose entities are not read. Remove it.")
        if tag(root) != kind:
            raise InputError(f"{label} holds a {tag(root)}, not a {kind}. Export it again.")
        return cls(label, root)

    def error(self, element: Element, problem: str) -> InputError:
        return InputError(f"{self.label}, line {element.sourceline}: {problem}")

    def refusal(self, element: Element, what: str, advice: str = "Remove it") -> InputError:
        return self.error(element, f"{what} is not supported. {advice}.")

    def allow(self, element: Element, *known: str) -> None:
        """Refuse each child that is not `known` and could change the simulation."""
        for child in element.iterchildren("{*}*"):
            name = tag(child)
            if name not in known and name not in _HARMLESS and not name.endswith("Geometry"):
                what = f'{name} "{child.get("name")}"' if child.get("name") else name
                advice = "Export the package without it"
                if name == "System":
                    what, advice = f"the nested {what}", "Move its components to the top system"
                raise self.refusal(child, what, advice)

    def text(self, element: Element, attribute: str) -> str:
        if not (text := element.get(attribute)):
            raise self.error(element, f"{tag(element)} has no {attribute}. Give it one.")
        return str(text)

    def number(self, element: Element, attribute: str, default: float | None = None) -> float:
        if default is not None and element.get(attribute) is None:
            return default
        text = self.text(element, attribute)
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise self.error(element, f'{attribute} is "{text}". Write one finite number.')

    def flag(self, element: Element, attribute: str) -> bool:
        text = element.get(attribute, "false").strip()
        if text not in ("true", "false", "1", "0"):
            raise self.error(element, f'{attribute} is "{text}". Write true or false.')
        return text in ("true", "1")

    def source(self, element: Element, folder: Path) -> Path:
        """The file in `folder` that the element's source names."""
        source = self.text(element, "source")
        file = Path(os.path.normpath(folder / unquote(source)))
        if source.startswith("//") or urlsplit(source).scheme or folder not in file.parents:
            what = f'the source "{source}", which lies outside the package,'
            raise self.refusal(element, what, "Copy the file into the package's resources")
        if not os.path.exists(file):  # noqa: PTH110 (Path.exists raises on too long a name)
            raise self.error(element, f'the source "{source}" is not in the package. Add it.')
        return file

    def units(self, definitions: Iterable[Element]) -> dict[str, Unit]:
        """The units that `Unit` elements define, in SSP or in FMI."""
        return {
            unit.get("name"): Unit(
                unit.get("name"),
                tuple(self.number(base, each, 0) for each in _DIMENSIONS),
                self.number(base, "factor", 1),
                self.number(base, "offset", 0),
            )
            for unit in definitions
            for base in find(unit, "BaseUnit")
        }


def tag(element: Element) -> str:
    return str(element.tag.rpartition("}")[2])


def find(element: Element, path: str) -> list[Element]:
    """The elements at `path`, in whichever namespace."""
    return list(element.iterfind("/".join(f"{{*}}{step}" for step in path.split("/"))))

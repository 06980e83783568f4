"""What an FMU says about compiling its sources: its buildDescription.xml, or its `SourceFiles`."""

import shlex
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from bridge.errors import InputError, listing
from bridge.model.binaries import this_platform
from bridge.model.fmu import Fmu, Interface
from bridge.model.model_xml import Element, is_true, read_xml

_CPP_SUFFIXES = (".cpp", ".cc", ".cxx", ".c++", ".C")
_GCC_LIKE = ("gcc", "g++", "clang", "cc", "c++")  # compilers whose options ours understands


class SourceFile(NamedTuple):
    """One file to compile. Paths are relative to the FMU's sources."""

    name: str
    is_cpp: bool
    options: tuple[str, ...] = ()


class Build(NamedTuple):
    """What goes into one binary."""

    files: list[SourceFile]
    libraries: list[str]
    """As arguments for the linker."""


def read_build(fmu: Fmu, interface: Interface) -> Build:
    """The build of one interface for this platform. A buildDescription.xml wins, in FMI 2 too."""
    file = fmu.folder / "sources" / "buildDescription.xml"
    build = Build([], [])
    if file.is_file():
        try:
            configuration = _configuration(fmu, interface, read_xml(file))
            groups = configuration.iterfind("SourceFileSet")
            build = Build(
                [source for group in groups for source in _source_files(group)],
                [_library(fmu, each) for each in configuration.iterfind("Library")],
            )
        except (etree.XMLSyntaxError, KeyError, ValueError) as error:
            raise InputError(
                f"{fmu.path}: its buildDescription.xml cannot be read ({error}). Export it again."
            ) from None
    if not build.files:
        root = read_xml(fmu.folder / "modelDescription.xml")
        own = root.xpath("*[@modelIdentifier=$name]/SourceFiles", name=interface.identifier)
        for listed in (own or root.xpath("*/SourceFiles"))[:1]:
            names = _compiled(listed.xpath("File/@name"))
            build.files.extend(SourceFile(name, name.endswith(_CPP_SUFFIXES)) for name in names)
    if not build.files:
        raise InputError(
            f"{fmu.path} has no binary for this platform, and does not say which of its sources to "
            f"compile. Export it again with a binary for {this_platform().name}."
        )
    return build


def _configuration(fmu: Fmu, interface: Interface, root: Element) -> Element:
    """The one that names this platform, or else none; of several, one for a compiler like ours."""
    here = this_platform()
    every = root.findall("BuildConfiguration")
    own = [each for each in every if each.get("modelIdentifier") == interface.identifier] or every
    names = (here.name, here.short_name, here.system, None)
    fitting = [each for each in own if each.get("platform") in names]
    if own and not fitting:
        platforms = listing(dict.fromkeys(each.get("platform") for each in own))
        raise InputError(
            f"{fmu.path} has no binary for this platform, and says how to compile its sources for "
            f"{platforms} only. Export it again for {here.name}."
        )

    def preference(configuration: Element) -> tuple[bool, bool]:
        foreign = not all(map(_suits_our_compiler, configuration.iterfind("SourceFileSet")))
        return foreign, configuration.get("platform") is None

    return min(fitting, key=preference, default=root)


def _suits_our_compiler(group: Element) -> bool:
    return any(name in group.get("compiler", "cc").lower() for name in _GCC_LIKE)


def _source_files(group: Element) -> list[SourceFile]:
    options = [f"-I{_relative(name)}" for name in group.xpath("IncludeDirectory/@name")]
    for macro in group.iterfind("PreprocessorDefinition"):
        if not is_true(macro.get("optional")):
            value = macro.get("value", next(iter(macro.xpath("Option/@value")), "1"))
            options.append(f"-D{macro.attrib['name']}={value}")
    written = shlex.split(group.get("compilerOptions", ""))
    if _suits_our_compiler(group):
        options += written
    else:  # of another compiler's options, only macros mean the same to ours
        options += [f"-{each[1:]}" for each in written if each.startswith(("-D", "/D"))]
    language = group.get("language", "").strip().lower()
    standard = _standard(language)
    files = []
    for name in _compiled(group.xpath("SourceFile/@name")):
        is_cpp = "++" in language or name.endswith(_CPP_SUFFIXES)
        own = standard if is_cpp == ("++" in language) else []
        files.append(SourceFile(name, is_cpp, (*own, *options)))
    return files


def _standard(language: str) -> list[str]:
    """The option for "c99" or "c++17". The GNU dialect leaves M_PI and strdup declared."""
    has_year = language.startswith("c") and language[-2:].isdigit()
    return [f"-std=gnu{language[1:]}"] if has_year else []


def _library(fmu: Fmu, element: Element) -> str:
    """A static library that the FMU brings along, or one of the system's."""
    name = element.attrib["name"]
    if not is_true(element.get("external")):
        here = this_platform()
        for folder in (f"binaries/{here.name}", f"binaries/{here.short_name}", "sources"):
            for file in (name, f"lib{name}.a", f"{name}.a", f"{name}.lib"):
                if (found := Path(fmu.folder, folder, file)).is_file():
                    return str(found)
    return f"-l{name}"


def _compiled(names: list[str]) -> list[str]:
    """Some exporters list their headers among the sources."""
    return [_relative(name) for name in names if not name.endswith((".h", ".hpp"))]


def _relative(name: str) -> str:
    """A path that no compiler takes for an option."""
    return "./" + name.replace("\\", "/")

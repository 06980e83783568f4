"""Finding an FMU's binary on each platform, and building one as its description says."""

import ctypes
import subprocess

import pytest

from bridge.errors import InputError
from bridge.model import binaries
from bridge.model.binaries import Platform, library
from bridge.model.sources import obstacle, provide_binary
from fmus.build import write_archive
from tests.bridge.model.test_description import fmi2, fmi3, given
from tests.bridge.rig import system_of

ELF_X86, ELF_ARM = (b"\x7fELF" + bytes(14) + machine for machine in (b"\x3e\0", b"\xb7\0"))
MACH_O_X86 = b"\xcf\xfa\xed\xfe\x07\0\0\x01"
UNIVERSAL = b"\xca\xfe\xba\xbe\0\0\0\x02\x01\0\0\x07" + bytes(16) + b"\x01\0\0\x0c"
XML = {2: fmi2(given("u", 0)), 3: fmi3("")}


def fmu_with(folder, version, files):
    write_archive(folder / "m.fmu", {"modelDescription.xml": XML[version].encode(), **files})
    return system_of(folder / "m.fmu", folder).fmus[0]


@pytest.mark.parametrize(
    ("machine", "version", "file", "content", "runs"),
    [
        ("x86_64-linux", 2, "x86_64-linux/m.so", ELF_X86, True),
        ("x86_64-linux", 3, "linux64/m.so", ELF_X86, True),
        ("x86_64-windows", 2, "win64/m.dll", b"MZ", True),
        ("aarch64-linux", 2, "aarch64-linux/m.so", ELF_ARM, True),
        ("aarch64-linux", 2, "linux64/m.so", ELF_ARM, True),
        ("aarch64-linux", 2, "linux64/m.so", ELF_X86, False),
        ("aarch64-darwin", 2, "darwin64/m.dylib", UNIVERSAL, True),
        ("aarch64-darwin", 2, "darwin64/m.dylib", MACH_O_X86, False),
        ("aarch64-darwin", 3, "x86_64-darwin/m.dylib", MACH_O_X86, False),
    ],
)
def test_a_binary_is_found_if_it_suits_the_machine(
    tmp_path, monkeypatch, machine, version, file, content, runs
):
    monkeypatch.setattr(binaries, "this_platform", lambda: Platform(*machine.split("-")))
    fmu = fmu_with(tmp_path, version, {f"binaries/{file}": content})
    if runs:
        assert library(fmu, fmu.co_simulation) == fmu.folder / "binaries" / file
    else:
        assert f"with a binary for {machine}" in obstacle(fmu)


def test_a_binary_under_the_wrong_name_is_named(tmp_path):
    here = binaries.this_platform()
    fmu = fmu_with(tmp_path, 3, {f"binaries/{here.name}/renamed{here.suffix}": b""})
    with pytest.raises(InputError, match=r"has binaries/\S+/renamed.* must be binaries/\S+/m\."):
        provide_binary(fmu, model_exchange=False)


def build_description(*configurations):
    listed = "".join(
        f'<BuildConfiguration modelIdentifier="m" {platform}>{inner}</BuildConfiguration>'
        for platform, inner in configurations
    )
    return f'<fmiBuildDescription fmiVersion="3.0">{listed}</fmiBuildDescription>'.encode()


def file_set(name, attributes):
    return f'<SourceFileSet {attributes}><SourceFile name="{name}"/></SourceFileSet>'


@pytest.mark.parametrize("version", [2, 3])
def test_the_configuration_for_this_platform_is_built(tmp_path, monkeypatch, version):
    monkeypatch.setenv("FMUCAUSE_CACHE", str(tmp_path / "cache"))
    command = ["cc", "-c", "-fPIC", "-xc", "-", "-o", tmp_path / "extra.o"]
    subprocess.run(command, input=b"int extra(void) { return 4000; }", check=True)
    subprocess.run(["ar", "rc", "libextra.a", "extra.o"], cwd=tmp_path, check=True)
    here = binaries.this_platform().name
    own = (
        file_set("a.c", 'language="c99" compiler="gcc" compilerOptions="-DN=1"')
        + file_set("b.cpp", 'language="c++17" compilerOptions="-DN=20"')
        + '<Library name="extra"/>'
    )
    files = {
        "sources/buildDescription.xml": build_description(
            ('platform="sparc-solaris"', file_set("absent.c", "")),
            ("", file_set("absent.c", "")),
            (f'platform="{here}"', file_set("absent.c", 'compiler="VisualC"')),
            (f'platform="{here}"', own),
        ),
        "sources/a.c": b"int b(void), extra(void); int a(void) { return N + b() + extra(); }",
        "sources/b.cpp": b'extern "C" int b() { int *volatile n = new int(N); return *n + 300; }',
        f"binaries/{here}/libextra.a": (tmp_path / "libextra.a").read_bytes(),
    }
    fmu = fmu_with(tmp_path, version, files)
    provide_binary(fmu, model_exchange=False)
    assert ctypes.CDLL(library(fmu, fmu.co_simulation)).a() == 4321


def test_sources_for_other_platforms_only_are_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("FMUCAUSE_CACHE", str(tmp_path / "cache"))
    description = build_description(('platform="sparc-solaris"', file_set("a.c", "")))
    fmu = fmu_with(tmp_path, 3, {"sources/buildDescription.xml": description, "sources/a.c": b""})
    with pytest.raises(InputError, match="compile its sources for sparc-solaris only"):
        provide_binary(fmu, model_exchange=False)

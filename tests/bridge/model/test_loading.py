"""FMUs as they arrive: sources, folders, small errors, and files that cannot run here."""

import ctypes
import shutil
import subprocess
import zipfile

import fmpy
import pytest
from numpy.testing import assert_array_equal

from bridge import limits
from bridge.errors import InputError
from bridge.model.archive import digest
from bridge.model.sources import provide_binary
from bridge.open_model import Model
from bridge.scenario.grid import Grid
from bridge.scenario.grid_choice import choose_grid
from bridge.scenario.routes import RouteKind, Router
from bridge.stepping.runner import Shortcuts
from fmus.build import MODELS, build_fmu, write_archive
from tests.bridge.rig import Rig, edited, kinds, members_of, simulator_of, system_of
from tests.faults import faulty_vehicle, source_only_vehicle

GRID = Grid(0.0, 0.125, 8)
BINARY = f"binaries/{fmpy.platform}/Kinds{fmpy.sharedLibraryExtension}"


def run(fmu, signal="x"):
    with Model(fmu, workers=1) as model:
        return simulator_of(model, GRID, [signal]).actual[0]


def run_here(system, signal="x"):
    return Rig(system, GRID, [signal], {}, [], Shortcuts()).run()[0]


def packed(path, members):
    write_archive(path, members)
    return path


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """Call it to go on with an empty cache."""
    return lambda: monkeypatch.setenv("FMUCAUSE_CACHE", str(tmp_path / "cache"))


def test_sources_are_compiled_once(fmi, cache, monkeypatch):
    sources, built = source_only_vehicle(fmi=fmi), build_fmu(MODELS / "vehicle.c", fmi=fmi)
    expected = run(built, "carPosition")
    cache()
    assert run(sources, "carPosition") == pytest.approx(expected, rel=1e-12)
    monkeypatch.setenv("CC", "no-such-compiler")
    assert run(sources, "carPosition") == pytest.approx(expected, rel=1e-12)


BUILD = b"""<fmiBuildDescription fmiVersion="3.0">
  <BuildConfiguration modelIdentifier="Kinds">
    <SourceFileSet>
      <SourceFile name="first.c"/>
      <PreprocessorDefinition name="BASE" value="40"/>
      <PreprocessorDefinition name="WANTED"/>
      <PreprocessorDefinition name="UNWANTED" optional="true"/>
      <IncludeDirectory name="more headers"/>
    </SourceFileSet>
    <SourceFileSet><SourceFile name="deep/second.c"/></SourceFileSet>
  </BuildConfiguration>
</fmiBuildDescription>"""
FIRST = b"""#define FMI3_FUNCTION_PREFIX Kinds_
#include "fmi3Functions.h"
#include "own.h"
#if WANTED && !defined(UNWANTED)
fmi3Status fmi3Reset(fmi3Instance c) { return BASE + step(); }
#endif"""


def with_sources(path, **files):
    xml = members_of(kinds(3))["modelDescription.xml"].replace(b'unit="V"', b'unit="undefined"', 1)
    sources = {
        "buildDescription.xml": BUILD,
        "first.c": FIRST,
        "more headers/own.h": b"int step(void);",
        "deep/second.c": b"int step(void) { return 2; }",
    } | files
    members = {f"sources/{name}": text for name, text in sources.items() if text}
    return packed(path, members | {"modelDescription.xml": xml})


def test_a_build_description_is_followed_despite_a_validation_error(tmp_path, cache):
    fmu = with_sources(tmp_path / "Kinds.fmu")
    cache()
    (described,) = system_of(fmu, tmp_path).fmus
    provide_binary(described, model_exchange=False)
    (binary,) = described.folder.glob(f"binaries/{fmpy.platform_tuple}/Kinds.*")
    assert ctypes.CDLL(binary).fmi3Reset(None) == 42


@pytest.mark.parametrize(
    ("files", "compiler", "message"),
    [
        ({"first.c": b"#include <windows.h>"}, "cc", r"do not compile(.|\n)*windows\.h"),
        ({"buildDescription.xml": None}, "cc", "does not say which of its sources"),
        ({}, "no-such-compiler", '"no-such-compiler" was not found. Install gcc'),
    ],
)
def test_sources_that_cannot_be_compiled_say_why(
    tmp_path, cache, monkeypatch, files, compiler, message
):
    fmu = with_sources(tmp_path / "Kinds.fmu", **files)
    cache()
    monkeypatch.setenv("CC", compiler)
    with pytest.raises(InputError, match=message):
        provide_binary(system_of(fmu, tmp_path).fmus[0], model_exchange=False)
    assert not any((tmp_path / "cache").iterdir())


def test_an_extracted_folder_runs_and_is_left_as_it_was(tmp_path):
    folder = tmp_path / "größe 100% #1"
    shutil.unpack_archive(kinds(2), folder, "zip")
    before = digest(folder)
    assert_array_equal(run(folder), GRID.time)
    assert digest(folder) == before
    (folder / "modelDescription.xml").rename(folder / "other.xml")
    assert digest(folder) != before
    with pytest.raises(InputError, match=r"a folder with no modelDescription\.xml"):
        system_of(folder, tmp_path)


def test_backslashes_in_a_zip_are_folders(tmp_path):
    members = {name.replace("/", "\\"): data for name, data in members_of(kinds(2)).items()}
    assert_array_equal(
        run_here(system_of(packed(tmp_path / "a.fmu", members), tmp_path)), GRID.time
    )


@pytest.mark.parametrize(
    ("old", "new", "problem", "gain"),
    [
        ('unit="V"', 'unit="furlong"', "furlong", RouteKind.FIXED_PARAMETER),
        ('unit="V"', 'colour="red"', "colour", RouteKind.FIXED_PARAMETER),
        ('unit="V"', 'declaredType="Voltage"', "Voltage", RouteKind.FIXED_PARAMETER),
        (
            'variability="fixed"',
            'variability="continuous"',
            "continuous",
            RouteKind.FIXED_PARAMETER,
        ),
        ('variability="fixed"', 'variability="constant"', "constant", None),
    ],
)
def test_a_small_error_in_the_description_warns(fmi, tmp_path, old, new, problem, gain):
    xml = members_of(kinds(fmi))["modelDescription.xml"].decode()
    if "variability" in old:  # that of gain, and in FMI 2 of nothing else with its reference
        start = xml.index('name="gain"')
        head = xml[start : xml.index(old, start)]
        old, new = head + old, head + new
    system = system_of(edited(kinds(fmi), tmp_path / "Kinds.fmu", (old, new)), tmp_path)
    (warning,) = system.warnings
    assert warning.startswith("Kinds.fmu breaks the FMI standard and is used all the same.")
    assert problem in warning
    assert_array_equal(run_here(system), GRID.time)
    route = Router(system).find(system.variables["gain"])
    assert (route and route.kind) == gain


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[: len(data) // 2], "not a whole zip archive.*Copy or export it again"),
        (lambda data: data[:200] + bytes(50) + data[250:], "not a whole zip archive"),
        (lambda data: b"", "not a whole zip archive"),
    ],
)
def test_a_damaged_zip_is_refused(tmp_path, damage, message):
    (tmp_path / "cut.fmu").write_bytes(damage(kinds(2).read_bytes()))
    with pytest.raises(InputError, match=message):
        system_of(tmp_path / "cut.fmu", tmp_path)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"Kinds/modelDescription.xml": b""}, "zip the contents of its folder"),
        ({"modelDescription.xml": b"<fmiModelDescription"}, "cannot be read.*Export the FMU again"),
        ({"modelDescription.xml": b"<html/>"}, "cannot be read"),
        ({"../beside.txt": b""}, "lies outside the archive"),
    ],
)
def test_a_zip_that_is_no_fmu_is_refused(tmp_path, members, message):
    with pytest.raises(InputError, match=message):
        system_of(packed(tmp_path / "a.fmu", members), tmp_path)
    assert not (tmp_path / "beside.txt").exists()


def test_a_windows_only_fmu_is_refused(tmp_path):
    members = members_of(kinds(2))
    members["binaries/win64/Kinds.dll"] = members.pop(BINARY)
    with pytest.raises(InputError, match=r"has binaries for win64 only.*Export it again"):
        run(packed(tmp_path / "Kinds.fmu", members))


def library(path, source, *options):
    command = ["cc", "-shared", "-fPIC", "-xc", "-", "-o", path, *options]
    subprocess.run(command, input=source, text=True, check=True)
    return path.read_bytes()


def test_a_missing_system_library_is_named(tmp_path):
    library(tmp_path / "libvendor.so", "void solve(void) {}")
    source = "void solve(void); void run(void) { solve(); }"
    binary = library(tmp_path / "model.so", source, f"-L{tmp_path}", "-lvendor")
    with pytest.raises(InputError, match=r"needs the system library libvendor\.so.*Install it"):
        run(packed(tmp_path / "Kinds.fmu", members_of(kinds(2)) | {BINARY: binary}))


def test_a_system_library_that_is_too_old_is_named(tmp_path):
    def vendor(version):
        (tmp_path / "versions").write_text(f"{version} {{ global: *; }};")
        script = f"-Wl,--version-script={tmp_path / 'versions'}"
        library(tmp_path / "libvendor.so", "void solve(void) {}", script)

    vendor("VENDOR_2")
    source, options = "void solve(void); void run(void) { solve(); }", ["-lvendor"]
    options += [f"-L{tmp_path}", f"-Wl,-rpath,{tmp_path}"]
    binary = library(tmp_path / "model.so", source, *options)
    vendor("VENDOR_1")
    with pytest.raises(InputError, match=r"needs a newer libvendor\.so .* VENDOR_2"):
        run(packed(tmp_path / "Kinds.fmu", members_of(kinds(2)) | {BINARY: binary}))


def test_a_binary_that_is_no_fmu_is_refused(tmp_path):
    binary = library(tmp_path / "model.so", "void other(void) {}")
    with pytest.raises(InputError, match=r"cannot be loaded .*undefined symbol: fmi2"):
        run(packed(tmp_path / "Kinds.fmu", members_of(kinds(2)) | {BINARY: binary}))


@pytest.mark.parametrize(
    ("internal", "step", "warning"),
    [
        (True, 0.03, None),
        (True, 0.015, "not a whole multiple of the fixed internal step of Vehicle.fmu (0.01 s)"),
        (True, 0.005, "not a whole multiple"),
        (False, 0.1, None),
        (False, 0.2, "longer than the 0.1 s that Kinds.fmu proposes"),
    ],
)
def test_a_step_that_does_not_suit_the_fmu_warns(tmp_path, internal, step, warning):
    fmu = faulty_vehicle("fixed-internal-step", fmi=3) if internal else kinds(2)
    _, warnings = choose_grid(system_of(fmu, tmp_path), {}, 0, 3, step)
    assert [warning in each for each in warnings] == [True] * bool(warning)


@pytest.mark.parametrize("extracted", [False, True])
@pytest.mark.parametrize("limit", ["UNPACKED_BYTES", "UNPACKED_FILES"])
def test_an_fmu_past_a_limit_is_refused_before_it_is_unpacked(
    tmp_path, monkeypatch, limit, extracted
):
    fmu = kinds(2)
    with zipfile.ZipFile(fmu) as archive:
        sizes = [entry.file_size for entry in archive.infolist()]
        if extracted:
            archive.extractall(fmu := tmp_path / "extracted")
    size = sum(sizes) if limit == "UNPACKED_BYTES" else len(sizes)
    monkeypatch.setattr(limits, limit, size - 1)
    with pytest.raises(InputError, match=r"the limit is .* Export it with fewer resources"):
        system_of(fmu, tmp_path)
    assert not (tmp_path / "fmu0").exists()
    monkeypatch.setattr(limits, limit, size)
    assert "x" in system_of(fmu, tmp_path).variables


@pytest.mark.parametrize(
    ("span", "message"),
    [
        ((0, limits.STEPS + 1, 1), "the limit is 20,000,000. Raise step_size"),
        ((0, 1, 5e-324), "the limit is 20,000,000"),
        ((0, 1, 0), "must be above 0"),
        ((1, 1, 0.1), "must lie after start_time"),
        ((0, 1, 2), "longer than the run"),
        ((1e15, 1e15 + 1, 0.01), "too small to tell times"),
    ],
)
def test_a_grid_that_cannot_be_stepped_is_refused(span, message):
    with pytest.raises(InputError, match=message):
        Grid.spanning(*span)


def test_a_grid_is_not_cut_short_by_rounding():
    assert Grid.spanning(0, limits.STEPS, 1).steps == limits.STEPS
    assert [Grid.spanning(0, k / 10, 0.1).steps for k in range(1, 200)] == list(range(1, 200))
    grid = Grid.spanning(0, 1, 0.1)
    assert (grid.label(3), grid.row(0.3), grid.row(0.35), grid.row(1.1)) == (0.3, 3, None, None)

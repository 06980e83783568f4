import subprocess
import sys
import tomllib

import fmpy
import pytest

from bridge.errors import InputError
from fmus import write_example
from fmus.build import MODELS, build_fmu

CONSTANT = """
#if DECLARATIONS
OUTPUT(Real, y, "Less than <1> & \\"quoted\\"")
#else
#include "factor.h"
static void calculate(Model *m) { m->y = FACTOR * VALUE; }
MODEL(.name = "Constant", .stop_time = 1, .calculate = calculate);
#endif
"""


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setenv("FMUCAUSE_CACHE", str(tmp_path / "cache"))
    (tmp_path / "factor.h").write_text("#define FACTOR 2\n")
    (tmp_path / "constant.c").write_text(CONSTANT)
    return tmp_path / "constant.c"


def test_the_cache_follows_defines_and_included_files(source):
    def y(value):
        return fmpy.simulate_fmu(str(build_fmu(source, defines={"VALUE": value})))["y"][-1]

    assert (y(1), y(3)) == (2, 6)
    source.with_name("factor.h").write_text("#define FACTOR 5\n")
    assert y(3) == 15


def test_builds_are_reproducible_and_keep_text_as_text(source, monkeypatch):
    first = build_fmu(source, defines={"VALUE": 1})
    monkeypatch.setenv("FMUCAUSE_CACHE", str(source.with_name("other")))
    second = build_fmu(source, defines={"VALUE": 1})
    assert first != second
    assert first.read_bytes() == second.read_bytes()
    y = fmpy.read_model_description(first).modelVariables[1]
    assert y.description == 'Less than <1> & "quoted"'


def test_what_cannot_be_built(source, monkeypatch):
    with pytest.raises(InputError, match=r"(?s)constant\.c:6.*VALUE"):
        build_fmu(source)
    with pytest.raises(InputError, match="no derivatives"):
        build_fmu(source, defines={"VALUE": 1}, co_simulation=False)
    with pytest.raises(InputError, match="Pick FMI 2 or FMI 3"):
        build_fmu(source, fmi=1)
    with pytest.raises(InputError, match="cannot read the model"):
        build_fmu(source.with_name("absent.c"))
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(InputError, match="Install gcc or clang"):
        build_fmu(MODELS / "vehicle.c")


def test_an_example_is_never_overwritten(tmp_path):
    analysis = write_example("vehicle", tmp_path / "new" / "folder")
    fmu = analysis.with_name(tomllib.loads(analysis.read_text())["fmu"])
    fmu.unlink()
    analysis.write_text("edited")
    with pytest.raises(InputError, match=r"already holds analysis\.toml"):
        write_example("vehicle", analysis.parent)
    assert analysis.read_text() == "edited"
    assert not fmu.exists()
    with pytest.raises(InputError, match="cannot write the example"):
        write_example("vehicle", analysis)


def test_an_unknown_example_gets_a_suggestion(tmp_path):
    with pytest.raises(InputError, match='Did you mean "vehicle"'):
        write_example("vehicel", tmp_path)


def test_importing_the_package_is_light():
    code = "import fmus, sys; print({'fmpy', 'numpy', 'fmus.build'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"

"""The manual's examples run, and say what the product says."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import causality
from tests.support import example, fmucause

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "docs" / "reference"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, text) for language, text in found if language in languages]


@pytest.fixture(scope="module")
def workplace(tmp_path_factory):
    """The files that the examples name."""
    folder = tmp_path_factory.mktemp("manual")
    result = causality.explain(example("vehicle", folder))
    for name in ("result.json", "run17.json"):
        result.save(folder / name)
    fmucause("simulate", "analysis.toml", "--output", "nightly/run17.csv", cwd=folder, check=True)
    (folder / "run17.csv").write_text("time;speed\n0;1,5\n1;2,5\n")
    example("regression", folder / "regression")
    return folder


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples_run(page, workplace, tmp_path):
    shutil.copytree(workplace, tmp_path, dirs_exist_ok=True)
    script = "\n".join(text for _, text in blocks(page, "python"))
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_tutorial_runs_and_prints_what_it_shows(tmp_path):
    page = ROOT / "docs" / "start" / "tutorial.md"
    script = "".join(
        text if language == "sh" else f"cat > crash.toml <<'END'\n{text}END\n"
        for language, text in blocks(page, "sh", "toml")
    )
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", script],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    ((_, shown),) = blocks(page, "text")
    assert shown in done.stdout
    assert (tmp_path / "car" / "results" / "index.html").is_file()


def test_readme_shows_the_real_output(workplace):
    ((_, analysis), (_, shown)) = blocks(ROOT / "README.md", "toml", "text")
    (workplace / "readme.toml").write_text(analysis)
    assert fmucause("explain", workplace / "readme.toml").stdout.startswith(shown)


def test_analysis_file_example_runs(workplace):
    (workplace / "keys.toml").write_text(blocks(REFERENCE / "analysis-file.md", "toml")[0][1])
    assert len(causality.explain(workplace / "keys.toml").causes) == 3


def test_every_public_name_is_listed():
    page = (REFERENCE / "python.md").read_text()
    assert [name for name in causality.__all__ if f"`{name}" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\(([\w./-]+\.\w+)#?([\w-]*)\)", page.read_text()):
        text = (page.parent / file).read_text(errors="replace")
        headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
        assert not heading or heading in [each.lower().replace(" ", "-") for each in headings]


@pytest.mark.parametrize("name", causality.__all__)
def test_docstring_examples_run(name, workplace, monkeypatch):
    monkeypatch.chdir(workplace)
    public = {each: getattr(causality, each) for each in causality.__all__}
    example = doctest.DocTestParser().get_doctest(public[name].__doc__, public, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert not failed
    assert attempted or name.endswith("Error")

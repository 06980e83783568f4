"""The package works outside the checkout, from a wheel and from a git URL."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The sources as they are now, committed to a repository of their own."""
    folder = tmp_path_factory.mktemp("repository")
    built = shutil.ignore_patterns("*.so", "__pycache__")
    for package in ("bridge", "causality", "fmus"):
        shutil.copytree(ROOT / package, folder / package, ignore=built)
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, folder)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "Sources"]):
        run(*git, *step, cwd=folder)
    return folder


def explain_installed(source, folder, **environment):
    """Install `source` alone in a new environment that borrows this one's dependencies."""
    python = folder / "env" / "bin" / "python"
    run(sys.executable, "-m", "venv", "--without-pip", folder / "env")
    install = ["-m", "pip", "--python", python, "install", "--no-deps", "--no-cache-dir", source]
    run(sys.executable, *install, env=os.environ | environment)
    (packages,) = folder.glob("env/lib/python*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    where = run(python, "-c", "import causality; print(causality.__file__)", cwd=folder)
    assert Path(where.stdout.strip()).is_relative_to(packages)

    fmucause = python.with_name("fmucause")
    cache = os.environ | {"FMUCAUSE_CACHE": str(folder / "cache")}
    run(fmucause, "example", "vehicle", "demo", cwd=folder, env=cache)
    return lambda *options: run(fmucause, "explain", "demo/analysis.toml", *options, cwd=folder)


def test_wheel_built_from_the_source_distribution(repository, tmp_path):
    run(sys.executable, "-m", "build", "--outdir", tmp_path, repository)
    done = explain_installed(next(tmp_path.glob("*.whl")), tmp_path)("--report", "report.html")
    assert "3 causes were found" in done.stdout
    assert done.stderr == ""
    assert "lidarRange" in (tmp_path / "report.html").read_text()


def test_git_url_with_no_compiler_falls_back_with_a_notice(repository, tmp_path):
    explain = explain_installed(f"git+{repository.as_uri()}", tmp_path, CC="no-such-compiler")
    analysis = tmp_path / "demo" / "analysis.toml"
    analysis.write_text(analysis.read_text().replace("step_size = 0.01", "step_size = 0.05"))
    done = explain()
    assert "lidarRange on [5, 6) s" in done.stdout
    assert "compiled stepping loop is not installed" in done.stderr

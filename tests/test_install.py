"""The package works outside the checkout, from a wheel and from a git URL."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import fmpy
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
    for package in ("bridge", "causality", "fmus", "scripts"):
        shutil.copytree(ROOT / package, folder / package, ignore=built)
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, folder)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "Sources"]):
        run(*git, *step, cwd=folder)
    return folder


def installed(source, folder, **environment):
    """Install `source` alone in a new environment that borrows this one's dependencies."""
    python = folder / "env" / "bin" / "python"
    run(sys.executable, "-m", "venv", "--without-pip", folder / "env")
    install = ["-m", "pip", "--python", python, "install", "--no-deps", "--no-cache-dir", source]
    run(sys.executable, *install, env=os.environ | environment)
    (packages,) = folder.glob("env/lib/python*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    where = run(python, "-c", "import causality; print(causality.__file__)", cwd=folder)
    assert Path(where.stdout.strip()).is_relative_to(packages)

    cache = os.environ | {"FMUCAUSE_CACHE": str(folder / "cache")}
    fmucause = python.with_name("fmucause")
    return lambda line, **more: run(fmucause, *line.split(), cwd=folder, env=cache | more)


def test_the_wheel_needs_no_compiler(repository, tmp_path):
    system = {"linux": "linux", "darwin": "macos"}[sys.platform]
    platform = f"{system}-{fmpy.architecture.replace('aarch64', 'arm64')}"
    build = [repository / "scripts/build_wheels.py", "--out", tmp_path, "--compiler", "cc"]
    wheel = run(sys.executable, *build, platform).stdout.strip()
    assert "-py3-none-" in wheel
    fmucause = installed(wheel, tmp_path)
    fmucause("example vehicle demo", CC="no-such-compiler")
    done = fmucause("explain demo/analysis.toml --report report.html", CC="no-such-compiler")
    assert "3 causes were found" in done.stdout
    assert "Warning" not in done.stderr
    assert "lidarRange" in (tmp_path / "report.html").read_text()


def test_git_url_with_no_compiler_falls_back_with_a_notice(repository, tmp_path):
    fmucause = installed(f"git+{repository.as_uri()}", tmp_path, CC="no-such-compiler")
    fmucause("example vehicle demo")
    analysis = tmp_path / "demo" / "analysis.toml"
    analysis.write_text(analysis.read_text().replace("step_size = 0.01", "step_size = 0.05"))
    done = fmucause("explain demo/analysis.toml")
    assert "lidarRange on [5, 6) s" in done.stdout
    assert "compiled stepping loop is not installed" in done.stderr

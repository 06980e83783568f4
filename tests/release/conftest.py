import shutil
from pathlib import Path

import pytest


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A working folder with files that release 0.1.0 wrote or read. Never edit the originals."""
    folder = shutil.copytree(Path(__file__).with_name("stored-0.1.0"), tmp_path / "plant")
    monkeypatch.chdir(folder)
    return folder

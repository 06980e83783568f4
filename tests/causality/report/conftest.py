import os
import shutil

import pytest

import causality
from fmus import write_example
from tests.causality.report.browser import Browser


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    program = shutil.which("chromium")
    if program is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("Chromium is not installed (on Debian: apt-get install chromium).")
    opened = Browser(program, tmp_path_factory.mktemp("profile"))
    yield opened
    opened.close()


@pytest.fixture(scope="session")
def vehicle(tmp_path_factory):
    """The vehicle's result. Its FMU is gone, since a report must not need it."""
    folder = tmp_path_factory.mktemp("vehicle")
    result = causality.explain(write_example("vehicle", folder), workers=1)
    shutil.rmtree(folder)
    return result

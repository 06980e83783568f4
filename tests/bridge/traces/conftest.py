import pytest

from bridge.traces import TraceOptions, read_trace


@pytest.fixture
def read(tmp_path):
    def read(text, saved_as="utf-8", **options):
        path = tmp_path / "run.csv"
        path.write_bytes(text.encode(saved_as))
        return read_trace(path, TraceOptions(**options))

    return read

"""Each module here that defines `run(options) -> Report` is a part of scripts/benchmark.py."""

"""The parts of scripts/benchmark.py. Each is a module with `run(options) -> Report`."""

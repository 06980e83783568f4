from scripts.benchmarks.batch import found_groups, write_analysis, write_traces

__all__ = ["found_groups", "write_analysis", "write_traces"]

"""One analysis on many traces."""

"""A result as a page and as figures. docs/reference/results.md is the manual."""

from causality.report.page import notebook_html, save_report
from causality.report.plots import plot

__all__ = ["notebook_html", "plot", "save_report"]

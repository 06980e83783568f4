"""Traces in text files of rows and columns."""

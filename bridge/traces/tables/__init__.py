"""Cells of text, as a CSV file or a sheet has them, turned into signals."""

"""A reader for each binary format but MATLAB's, and for Python's own tables."""

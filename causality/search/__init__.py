"""Find one witness for a set of slices, and shrink it."""

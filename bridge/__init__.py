"""Runs FMUs with forced values, and reads their traces. It knows nothing of causes."""

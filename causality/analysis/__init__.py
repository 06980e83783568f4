"""Checked input: the settings, their file, and the problem that they pose on a model."""

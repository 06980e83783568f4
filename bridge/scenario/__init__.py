"""Describe one run: its grid, its inputs, what is forced and how it is wired."""

"""A result's records, its file and its sentences."""

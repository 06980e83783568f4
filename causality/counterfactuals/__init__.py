"""The alternatives to the actual run, and what their runs showed."""

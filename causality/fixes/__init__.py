"""Changes that can be relied on: a fix for a cause, and a repair for many traces."""

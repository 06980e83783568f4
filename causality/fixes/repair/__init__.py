"""One change of parameters for many traces."""

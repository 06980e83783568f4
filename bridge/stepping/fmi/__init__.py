"""The FMI functions, through FMPy: their versions, their callbacks and FMPy's private names."""

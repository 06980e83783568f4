"""Isolate runs in processes. All that depends on the operating system is here."""

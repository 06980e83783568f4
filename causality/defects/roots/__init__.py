"""Runs with variables restored to normal, and which of them depart by themselves."""

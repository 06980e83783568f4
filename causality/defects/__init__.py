"""Defects: what departed from normal, and when."""

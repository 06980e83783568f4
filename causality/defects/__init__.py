"""Defects: what departed from normal, and made the run fail. Start at `definition.find_defects`."""

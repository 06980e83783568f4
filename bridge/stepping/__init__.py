"""Call the FMU, step by step."""

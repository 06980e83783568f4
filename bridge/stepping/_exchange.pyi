def addresses() -> dict[str, int]:
    """Where the C functions lie, by name."""

"""The manual's tables of methods."""


def method_tables() -> dict[str, list[list[str]]]:
    """Return the rows of each table by its name."""
    return {}

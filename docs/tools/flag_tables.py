"""The manual's tables of flags."""


def flag_tables() -> dict[str, list[list[str]]]:
    """Return the rows of each table by its name."""
    return {}

"""This module reads what the package wrote into the plugin: the algorithms, the flags and the pattern of secrets."""

import json
import re
from pathlib import Path

HERE = Path(__file__).parent
ICON = str(HERE / "icon.svg")
CATALOGUE = json.loads((HERE / "catalogue.json").read_text(encoding="utf-8"))


def help_page(algorithm: str) -> str:
    """Return the URL of an algorithm's help page."""
    return (HERE / f"{algorithm}.html").as_uri()


def without_secrets(text: str) -> str:
    """Return the text without the passwords, keys and query strings of any address in it."""
    # Removing a password can expose a query string behind it.
    for _ in range(2):
        text = re.sub(CATALOGUE["secrets"], r"\g<kept>", text)
    return text

"""What the package has written into the plugin: its algorithms, and how to find a secret in an address."""

import json
import re
from pathlib import Path

_HERE = Path(__file__).parent
CATALOGUE = json.loads((_HERE / "catalogue.json").read_text(encoding="utf-8"))


def help_page(algorithm: str) -> str:
    return (_HERE / f"{algorithm}.html").as_uri()


def without_secrets(text: str) -> str:
    for _ in range(2):
        text = re.sub(CATALOGUE["secrets"], r"\g<kept>", text)
    return text

"""Keeping the secrets in an address out of messages and records."""

import re

_CHARACTER = r"""[^\s'"<>]"""
_LAST_CHARACTER = r"""[^\s'"<>.,:;)]"""
"""Punctuation at the end of an address belongs to the message around it."""

SECRETS = "(?i)" + "|".join(
    [
        # A query string. GDAL's messages may quote it after the file's name alone.
        rf"(?P<kept>://[^\s?@]*|\.\w{{2,5}}|/vsi\w+)\?{_CHARACTER}*{_LAST_CHARACTER}",
        rf"(?<=[\w/])\?[\w%.-]+={_CHARACTER}*{_LAST_CHARACTER}",
        # The user and password before a host, and Oracle's user/password.
        r"(?<=://)[^\s/]*@",
        r"(?:(?<=OCI:)|(?<=georaster:))[^\s@,]*[/,][^\s@,]*",
        # A password or key in a connection string.
        r"\b(?:\w*password|passwd|pwd|\w*token|\w*secret\w*|\w*api_?key|account_?key)\s*=\s*"
        r"""(?:'(?:\\.|[^'\\])*'|"[^"]*"|\{[^}]*\}|[^\s;]*)""",
    ]
)
"""Each match gives way to its group ``kept``. The QGIS plugin gets this pattern too."""


def without_secrets(text: str) -> str:
    # Taking out a password can lay bare a query string behind it.
    for _ in range(2):
        text = re.sub(SECRETS, r"\g<kept>", text)
    return text

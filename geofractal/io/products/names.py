"""The sensor that a product's name tells. Such a name often survives in the names of files that were exported."""

import re

_SENSORS_BY_NAME = {
    "tm": r"LT(0[45]_|[45]\d{13})",
    "etm": r"LE(07_|7\d{13})",
    "oli": r"L[CO](0[89]_|8\d{13})|HLS\.L30",
    "msi": r"S2([A-D]_|_SR|_L2A|_L1C)|HLS\.S30|T\d\d[A-Z]{3}_\d{8}T\d{6}_",
}


def sensor_in_name(name: str) -> str | None:
    """Return the value of the option ``sensor`` that the name of a file or a band points to, or None."""
    for sensor, pattern in _SENSORS_BY_NAME.items():
        if re.search(rf"(?<![a-z\d])({pattern})", name, re.I):
            return sensor
    return None

"""Lengths of time, as users write them."""

import re

from synthload.errors import SynthloadError

UNIT_MINUTES = {"m": 1, "min": 1, "h": 60, "d": 1440, "w": 10_080}


def minutes_in(text: object) -> float:
    """0 for what is not a length of time.

    >>> minutes_in("1.5h"), minutes_in("7 D"), minutes_in("soon")
    (90.0, 10080.0, 0)
    """
    match = re.fullmatch(r"([0-9]{1,6}(?:\.[0-9]+)?) ?([a-z]+)", str(text).strip().lower())
    return float(match[1]) * UNIT_MINUTES.get(match[2], 0) if match else 0


def duration_minutes(option: str, text: object) -> float:
    if not (minutes := minutes_in(text)):
        raise SynthloadError(
            f"{option} {text} is not a length of time. Write it like 90min, 24h or 7d."
        )
    return minutes

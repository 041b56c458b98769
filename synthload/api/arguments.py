"""Checks on the arguments that several public functions take."""

from numbers import Integral

from synthload.errors import SynthloadError, warn
from synthload.seasonality.calendar import public_holidays

MOST_DAYS = 36_525
LARGEST_SEED = 2**63 - 1


def whole(name: str, value: object, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise SynthloadError(
            f"{name} cannot be {value!r}. Give a whole number from {least} to {most:,}."
        )
    return int(value)


def holiday_region(code: str | None, *, matters: bool = True) -> str:
    region = (code or "").upper()
    public_holidays(region, range(0))
    if matters and not region:
        warn("No holiday region was given, so holidays count as ordinary days. Pass --holidays.")
    return region

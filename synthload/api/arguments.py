"""Checks on the arguments that several public functions take."""

from synthload.errors import warn, whole
from synthload.seasonality.calendar import public_holidays
from synthload.validation.tables import FEWEST_DAYS

MOST_DAYS = 36_525
LARGEST_SEED = 2**63 - 1


def holiday_region(code: str | None, *, matters: bool = True) -> str:
    region = (code or "").upper()
    public_holidays(region, range(0))
    if matters and not region:
        warn("No holiday region was given, so holidays count as ordinary days. Pass --holidays.")
    return region


def checked_window(days: int | None) -> int | None:
    return None if days is None else whole("--window-days", days, FEWEST_DAYS, MOST_DAYS)

"""Which days a run covers."""

import calendar
import datetime
import re

import numpy as np
import pandas as pd

from synthload.calibration.contents import Source
from synthload.errors import SynthloadError, warn

DEFAULT_YEAR = 2025
# The holiday tables end with 2100.
FIRST_DATE, LAST_DATE = datetime.date(1970, 1, 1), datetime.date(2100, 12, 31)


def first_date(start: str | int | datetime.date | None, source: Source) -> datetime.date:
    if start is None:
        return datetime.date(DEFAULT_YEAR, 1, 1) + datetime.timedelta(source.season_first_day)
    return parse_date(start)


def parse_date(start: str | int | datetime.date) -> datetime.date:
    text = start.isoformat() if isinstance(start, datetime.date) else str(start)
    text += "-01-01" * bool(re.fullmatch("[0-9]{4}", text))
    try:
        return datetime.date.fromisoformat(re.sub(r"[T ]00:00(:00)?$", "", text))
    except ValueError:
        raise SynthloadError(
            f"--start {text!r} is not a plain date. Runs start at local midnight: write it as "
            "YYYY-MM-DD."
        ) from None


def check_period(first: datetime.date, days: int, source: Source) -> None:
    if first < FIRST_DATE or (LAST_DATE - first).days < days - 1:
        raise SynthloadError(
            f"{days:,} days from {first} leave the calendar, which runs from {FIRST_DATE} to "
            f"{LAST_DATE}. Change --start, or shorten the run."
        )
    months = pd.date_range(first, periods=min(days, 366)).month
    if len(unseen := np.setdiff1d(months, source.months)):
        names = ", ".join(calendar.month_abbr[int(month)] for month in unseen)
        warn(f"The calibration saw no load in {names}, so its profile there is a guess.")


def local_midnight(date: datetime.date, timezone: str) -> pd.Timestamp:
    """The day's first instant, also where the clocks change at midnight."""
    return pd.Timestamp(date).tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")

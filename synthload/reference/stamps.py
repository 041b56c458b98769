"""Time stamps and steps: from what a table says to a regular grid on the local clock."""

import re

import numpy as np
import pandas as pd

from synthload.errors import SynthloadError, cause, warn

STEP_MINUTES = (5, 60)
LONGEST_RECORD_YEARS = 50
# A date, a time and perhaps an offset. Day-first and month-first dates are refused, not guessed.
ISO_STAMP = r"\d{4}-\d\d-\d\d(?:[T ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)?"
OFFSET = r" ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)"


def parse_stamps(column: pd.Index, label: str) -> pd.DatetimeIndex:
    """Stamps with a zone or offset keep their instant; those without stay without."""
    if isinstance(column, pd.DatetimeIndex):
        if column.hasnans:
            raise SynthloadError(f"{label} has a row without a time. Remove that row.")
        return column
    text = column.astype("string").fillna("")
    readable = np.asarray(text.str.fullmatch(f"{ISO_STAMP}(?:{OFFSET})?"), dtype=bool)
    with_offset = ~np.asarray(text.str.fullmatch(ISO_STAMP), dtype=bool)
    if readable.all():
        if with_offset.any() and not with_offset.all():
            raise SynthloadError(
                f"{label}: {text[with_offset][0]!r} has a UTC offset and "
                f"{text[~with_offset][0]!r} has none. Write all times the same way."
            )
        plain = text.str.replace("UTC", "Z")
        stamps = pd.to_datetime(plain, format="ISO8601", utc=with_offset.any(), errors="coerce")
        readable = stamps.notna()
    if not readable.all():
        raise SynthloadError(
            f"{label}: {text[~readable][0]!r} in the first column is not a time. Put the start of "
            "each interval there, as 2024-03-31 23:30 or 2024-03-31T23:30+01:00."
        )
    return stamps


def on_clock(stamps: pd.DatetimeIndex, timezone: str, label: str) -> pd.DatetimeIndex:
    if stamps.tz is not None:
        return stamps.tz_convert(timezone)
    warn(f"{label} has times without a UTC offset; they are read on the {timezone} clock.")
    try:
        # Of two equal stamps in a repeated hour, the first is still on summer time.
        return stamps.tz_localize(timezone, ambiguous=~stamps.duplicated())
    except Exception as error:  # pandas 2 raises pytz's own errors, and pandas 3 ValueError.
        raise SynthloadError(
            f"{label} does not follow the {timezone} clock: {cause(error).split('. ')[0]}. "
            "Add a UTC offset to its times."
        ) from error


def regular(load: pd.DataFrame, label: str) -> pd.DataFrame:
    """Sort the rows, merge repeats that agree, and add a row of NaN for each missing step."""
    if load.index.has_duplicates:
        by_time = load.groupby(level=0)
        load, highest = by_time.min(), by_time.max()
        conflicts = np.argwhere((load < highest).to_numpy())
        if len(conflicts):
            row, column = conflicts[0]
            raise SynthloadError(
                f"{label} has different values for {load.columns[column]!r} at {load.index[row]}. "
                "Keep one row per time and one column per site."
            )
    load = load.sort_index()
    times = load.index
    if len(times) < 2:
        raise SynthloadError(f"{label} has fewer than two times. Give some weeks of load.")
    if times[-1].year - times[0].year > LONGEST_RECORD_YEARS:
        raise SynthloadError(
            f"{label} runs from {times[0]} to {times[-1]}, over {LONGEST_RECORD_YEARS} years. "
            "Correct or remove the stray time."
        )
    step = times.diff().value_counts().index[0]
    step_minutes(step, f"{label} has a step of {step.total_seconds() / 60:g} minutes")
    phase = (times - times[0]) % step
    stray = times[phase != phase.value_counts().index[0]]
    if len(stray):
        raise SynthloadError(
            f"{label}: {stray[0]} is off the {step.total_seconds() / 60:g}-minute grid of the "
            "other rows. Give load at one regular step."
        )
    return load.reindex(pd.date_range(times[0], times[-1], freq=step))


def step_minutes(step: pd.Timedelta, problem: str) -> int:
    minutes = step.total_seconds() / 60
    if not (minutes.is_integer() and STEP_MINUTES[0] <= minutes <= STEP_MINUTES[1]):
        raise SynthloadError(f"{problem}. Give a step of whole minutes, from 5min to 1h.")
    return int(minutes)


def parse_step(text: str) -> int:
    """Minutes in a step.

    >>> parse_step("1h"), parse_step("15min")
    (60, 15)
    """
    match = re.fullmatch(r"(\d{1,4}(?:\.\d+)?) ?(h|m|min)", str(text).strip().lower())
    minutes = float(match[1]) * (60 if match[2] == "h" else 1) if match else 0
    return step_minutes(pd.Timedelta(minutes=minutes), f"--step {text} is not usable")


def coarsen(load: pd.DataFrame, minutes: int) -> pd.DataFrame:
    """Mean load over longer steps. One with any part missing is missing."""
    present = load.index[1] - load.index[0]
    parts = pd.Timedelta(minutes=minutes) / present
    if not parts.is_integer():
        raise SynthloadError(
            f"--step {minutes}min is not a multiple of the load's own step. Give a multiple of "
            f"{present.total_seconds() / 60:g} minutes."
        )
    if parts == 1:
        return load
    return load.resample(f"{minutes}min").sum(min_count=int(parts)) / parts

"""Which columns of a sheet tell the time, and the stamps that they make together."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from synthload.errors import SynthloadError, some
from synthload.reference import cells
from synthload.reference.cells import Kind
from synthload.reference.containers.sheet import Sheet
from synthload.reference.findings import NotATable
from synthload.reference.options import Options
from synthload.reference.times.dates import day_number
from synthload.reference.times.stamps import (
    DAY_SECONDS,
    Stamps,
    each_distinct,
    parse_stamps,
    seconds_of,
)
from synthload.reference.units import split_unit
from synthload.reference.vocabulary import means, words
from synthload.schema import Floats, Integers

FEWEST_DAY_COLUMNS = 23
# TP1, Hour 24, HE02, or 2*, as some mark the repeated hour.
_PERIOD = r"(\D{0,30}?)(\d{1,4})(?:\.0|[a-z*])?"
_BOOKKEEPING = r"updated|created|modified|published|publication|insert|ingest|issued|received"


@dataclass(frozen=True)
class TimeColumns:
    """`codes` gives each row's place in `stamps`.

    With one day per row, `day_columns` hold the day's values, and `codes` is (row, day column).
    """

    used: list[int]
    codes: Integers
    stamps: Stamps
    day_columns: list[int]


def find_times(sheet: Sheet, kinds: list[Kind], options: Options) -> TimeColumns:
    named = [sheet.column(name, "--time-column") for name in options.time_column]
    allowed = [0] if sheet.attrs.get("layout") == "wide" else named or list(range(len(kinds)))
    candidates = _date_columns(sheet, kinds, allowed, options)
    dates = [one for one in candidates if not one.stamps.has_times_of_day]
    if dates and (found := _with_day_columns(dates[0], sheet, kinds, options)):
        return found
    if full := [one for one in candidates if one.stamps.has_times_of_day]:
        return _midnight_last(_best_stamps(full))
    if dates and (
        found := _with_time_of_day(dates[0], sheet, kinds, allowed, bool(named), options)
    ):
        return _midnight_last(found)
    if dates and dates[0].stamps.readable.sum() == 1 and sheet.table.num_rows == 1:
        return dates[0]
    lack = "dates but no times of day" if dates else "no column of times"
    raise NotATable(
        f"{sheet.label} has {lack} among {some(sheet.names, 8)}. Give load at a step of an hour "
        "or less, and name its date and hour columns with --time-column."
    )


def _date_columns(
    sheet: Sheet, kinds: list[Kind], allowed: list[int], options: Options
) -> list[TimeColumns]:
    chosen = [n for n in allowed if kinds[n] == Kind.DATE]
    chosen = [n for n in chosen if not re.search(_BOOKKEEPING, words(sheet.names[n]))] or chosen
    if not chosen:
        if parts := _year_month_day(sheet, allowed):
            return [parts]
        chosen = [n for n in allowed if means(sheet.names[n], "time")] or allowed[:1]
        chosen = [n for n in chosen if kinds[n] == Kind.NUMBER]
    found = []
    for n in chosen:
        codes, values = cells.distinct(sheet.table[n])
        stamps = parse_stamps(values, f"{sheet.label}, column {sheet.names[n]!r}", options)
        if stamps.readable.any():
            found.append(TimeColumns([n], codes, _with_header(stamps, sheet.names[n]), []))
    return sorted(found, key=lambda one: -len(one.stamps.seconds))


def _with_header(stamps: Stamps, header: str) -> Stamps:
    """Take what a header such as "Interval end (UTC)" says."""
    if means(header, "utc") and not stamps.has_offsets:
        stamps = replace(stamps, offsets=np.zeros_like(stamps.seconds))
    elif (match := re.search(r"(?i)(?:utc|gmt) ?([-+])(\d\d?)(?::(\d\d))?", header)) and (
        not stamps.has_offsets
    ):
        offset = int(match[1] + "1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60)
        stamps = replace(stamps, offsets=np.full_like(stamps.seconds, offset))
    said = [mark for mark in ("start", "end") if means(header, mark)]
    if (stamps.seconds > DAY_SECONDS - 1).any():
        said = ["end"]
    return replace(stamps, marks=stamps.marks or next(iter(said), None))


def _best_stamps(full: list[TimeColumns]) -> TimeColumns:
    """Of several, prefer one that says which instant it means, and then a start."""
    most = max(len(one.stamps.seconds) for one in full)
    rivals = [one for one in full if len(one.stamps.seconds) > most / 2]
    return min(rivals, key=lambda c: (not c.stamps.has_offsets, c.stamps.marks == "end", c.used))


def _year_month_day(sheet: Sheet, allowed: list[int]) -> TimeColumns | None:
    roles = [[n for n in allowed if means(sheet.names[n], r)] for r in ("year", "month", "day")]
    if not all(roles):
        return None
    used = [found[0] for found in roles]
    year, month, day = (np.nan_to_num(_whole_numbers(sheet.table[n])) for n in used)
    codes, keys = pd.factorize((year * 100 + month) * 100 + day)
    days = np.array([day_number(key // 10_000, key // 100 % 100, key % 100) for key in keys])
    stamps = Stamps(sheet.label, {"": days}, np.zeros(len(days)), np.full(len(days), np.nan))
    return TimeColumns(used, codes, stamps, [])


def _with_day_columns(
    dates: TimeColumns, sheet: Sheet, kinds: list[Kind], options: Options
) -> TimeColumns | None:
    headers = {
        n: split_unit(name)[0].lower()
        for n, name in enumerate(sheet.names)
        if kinds[n] in (Kind.NUMBER, Kind.EMPTY)
    }
    clocks = {n: re.search(rf"{cells.CLOCK}.*", header) for n, header in headers.items()}
    within = {n: seconds_of(match[0]) for n, match in clocks.items() if match}
    numbered = len(within) < FEWEST_DAY_COLUMNS
    prefix = ""
    if numbered:
        matches = {n: m for n, header in headers.items() if (m := re.fullmatch(_PERIOD, header))}
        prefix = next(iter(Counter(m[1] for m in matches.values()).most_common()), ("",))[0]
        within = {n: float(m[2]) for n, m in matches.items() if m[1] == prefix}
    values = np.array(list(within.values()))
    # With an hour column too, numbered columns are sites.
    if len(values) < FEWEST_DAY_COLUMNS or (numbered and _time_of_day(sheet, kinds) is not None):
        return None
    if numbered and _is_hhmm(values):
        numbered, values = False, _hhmm_seconds(values)
    if not numbered and values[-1] == 0 and values[0] > 0:
        values[-1] = DAY_SECONDS

    rows, columns = np.divmod(np.arange(len(dates.stamps.seconds) * len(values)), len(values))
    codes = dates.codes[:, None] * np.int32(len(values)) + np.arange(len(values), dtype=np.int32)
    stamps = _combined(dates.stamps, rows, values[columns], numbered, prefix, options)
    if not numbered and len(re.findall(cells.CLOCK, headers[next(iter(within))])) > 1:
        stamps = replace(stamps, marks="start")
    return TimeColumns(dates.used, codes, stamps, list(within))


def _time_of_day(sheet: Sheet, kinds: list[Kind], allowed: list[int] | None = None) -> int | None:
    among = range(len(kinds)) if allowed is None else allowed
    clocks = [n for n in among if kinds[n] == Kind.CLOCK]
    clocks.sort(key=lambda n: means(sheet.names[n], "end"))
    numbers = [
        n
        for role in ("period", "hour", "time_of_day")
        for n in among
        if kinds[n] in (Kind.NUMBER, Kind.TEXT) and means(sheet.names[n], role)
        if kinds[n] == Kind.NUMBER or np.isfinite(_whole_numbers(sheet.table[n][:1000])).any()
    ]
    return next(iter(clocks + numbers), None)


def _with_time_of_day(
    dates: TimeColumns,
    sheet: Sheet,
    kinds: list[Kind],
    allowed: list[int],
    named: bool,
    options: Options,
) -> TimeColumns | None:
    others = [n for n in allowed if n not in dates.used]
    column = _time_of_day(sheet, kinds, others)
    if column is None and named and others:
        column = others[0]
    if column is None:
        return None
    used, header = [*dates.used, column], sheet.names[column]
    values, numbered = _within_day(sheet.table[column], kinds[column])
    minutes = [n for n in others if means(sheet.names[n], "minute")]
    if numbered and minutes:
        used.append(minutes[0])
        values, numbered = values * 3600 + _whole_numbers(sheet.table[minutes[0]]) * 60, False

    within_codes, within = pd.factorize(values, use_na_sentinel=False)
    codes, pairs = pd.factorize(dates.codes.astype(np.int64) * len(within) + within_codes)
    rows, columns = np.divmod(pairs, len(within))
    stamps = _combined(dates.stamps, rows, within[columns], numbered, header, options)
    if len(re.findall(cells.CLOCK, str(sheet.table[column][0]))) > 1:
        stamps = replace(stamps, marks="start")
    elif means(sheet.names[dates.used[0]], "utc"):
        stamps = replace(stamps, offsets=np.zeros_like(stamps.seconds))
    return TimeColumns(used, codes.astype(np.int32), stamps, [])


def _within_day(column: pa.ChunkedArray, kind: Kind) -> tuple[Floats, bool]:
    """Each row's seconds into the day, or else its period's number; and which of the two."""
    if pa.types.is_duration(column.type):
        return column.to_pandas().dt.total_seconds().to_numpy(), False
    codes, values = cells.distinct(column)
    text = cells.as_text(values)
    if kind == Kind.CLOCK:
        return each_distinct(text, lambda one: seconds_of(one.rstrip("abAB*")))[codes], False
    plain = pd.to_numeric(text.to_pandas().str.replace(",", "."), errors="coerce").to_numpy(float)
    known = plain[np.isfinite(plain)]
    if _is_hhmm(known):
        return _hhmm_seconds(plain)[codes], False
    if (known % 1 > 0).any():
        # Fractions of a day, as spreadsheets keep times, or else of hours.
        return (plain * (DAY_SECONDS if known.max() <= 1 else 3600)).round()[codes], False
    return _whole_numbers(column), True


def _combined(
    dates: Stamps, rows: Integers, within: Floats, numbered: bool, header: str, options: Options
) -> Stamps:
    if numbered and np.nanmin(within) == 0:
        if (options.stamps or ("end" if means(header, "end") else "start")) == "start":
            within = within + 1
        elif np.nanmax(within) <= 24:
            within, numbered = within * 3600, False
        else:
            raise SynthloadError(f"{dates.where}: periods from 0 mark starts. Leave out --stamps.")
    stamps = dates.on_dates(rows, **{"periods" if numbered else "seconds": within})
    return _with_header(stamps, header)


def _midnight_last(times: TimeColumns) -> TimeColumns:
    """Some write 00:00 for 24:00: after the evening's rows, and still with the same date."""
    stamps = times.stamps
    order = times.codes[np.diff(times.codes, prepend=-1) != 0]
    days, seconds = stamps.any_days[order], stamps.seconds[order]
    is_midnight = seconds[1:] == 0
    closes_day = is_midnight & (days[1:] == days[:-1]) & (seconds[:-1] >= 23 * 3600)
    if closes_day.sum() <= 0.8 * is_midnight.sum():
        return times
    seconds = np.where(stamps.seconds == 0, DAY_SECONDS, stamps.seconds)
    return replace(times, stamps=replace(stamps, seconds=seconds, marks="end"))


def _whole_numbers(column: pa.ChunkedArray) -> Floats:
    def number(text: str) -> float:
        match = re.fullmatch(_PERIOD, text.lower())
        return float(match[2]) if match else np.nan

    codes, values = cells.distinct(column)
    return each_distinct(cells.as_text(values), number)[codes]


def _is_hhmm(numbers: Floats) -> bool:
    return bool(len(numbers) and 2300 <= numbers.max() <= 2400 and (numbers % 100 < 60).all())


def _hhmm_seconds(numbers: Floats) -> Floats:
    return numbers // 100 * 3600 + numbers % 100 * 60

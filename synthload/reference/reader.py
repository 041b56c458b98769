"""From a user's load and sites to one clean, regular table."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from synthload.errors import SynthloadError, warn
from synthload.files import PathLike, local_path
from synthload.reference import stamps
from synthload.reference.screening import screen
from synthload.reference.sites import positions_of
from synthload.reference.tables import numbers, read_table, with_text_headers
from synthload.schema import Floats
from synthload.seasonality.calendar import check_timezone

Table: TypeAlias = PathLike | pd.DataFrame
Tables: TypeAlias = Table | Sequence[Table]


@dataclass(frozen=True)
class Reference:
    """`load_kw` has a column per site and a row per step on the local clock; gaps are NaN."""

    label: str
    load_kw: pd.DataFrame
    positions: Floats


def read_reference(load: Tables, sites: Table, timezone: str | None) -> Reference:
    """Read wide tables, which may split the record by time or by site."""
    sources = [load] if isinstance(load, str | os.PathLike | pd.DataFrame) else list(load)
    if not sources:
        raise SynthloadError("No load was given. Give at least one table.")
    if timezone is not None:
        check_timezone(timezone)
    site_table, site_label = _open(sites, "The sites table")
    pieces = [_open(source, "The load table") for source in sources]
    pieces = [(_wide(table, label), label) for table, label in pieces]
    label = pieces[0][1] if len(pieces) == 1 else "The load"

    timezone = timezone or _own_timezone(pieces[0][0].index, label)
    joined = pd.concat(
        table.set_axis(stamps.on_clock(table.index, timezone, name)) for table, name in pieces
    )
    load_kw = screen(stamps.regular(joined, label))
    if load_kw.empty:
        raise SynthloadError(f"{label} has no site with varying load. Give a column per site.")
    load_kw = load_kw.loc[load_kw.first_valid_index() : load_kw.last_valid_index()]
    return Reference(label, load_kw, positions_of(load_kw.columns, site_table, site_label))


def _open(source: Table, unnamed: str) -> tuple[pd.DataFrame, str]:
    if isinstance(source, pd.DataFrame):
        return with_text_headers(source, unnamed), unnamed
    return with_text_headers(read_table(local_path(source)), str(source)), str(source)


def _wide(table: pd.DataFrame, label: str) -> pd.DataFrame:
    """Times come from the index if it holds any, and otherwise from the first column."""
    if pd.api.types.is_integer_dtype(table.index) and len(table.columns):
        table = table.set_index(table.columns[0])
    if table.empty or table.index.nlevels > 1:
        raise SynthloadError(
            f"{label} is not a wide table of load. Give a column of times, then a column per site."
        )
    times = stamps.parse_stamps(table.index, label)
    values = np.column_stack([numbers(table[name], label) for name in table.columns])
    return pd.DataFrame(values, times, table.columns, copy=False)


def _own_timezone(times: pd.DatetimeIndex, label: str) -> str:
    name = getattr(times.tz, "key", None) or getattr(times.tz, "zone", None) or "UTC"
    if name == "UTC":
        warn(
            f"{label} names no local clock, so UTC is assumed. Pass --timezone for a daily shape "
            "that follows local time."
        )
    return name

"""A sheet of any layout, as values with their stamps and sites."""

from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from synthload.errors import SynthloadError, some
from synthload.reference import cells, limits
from synthload.reference.containers.sheet import Sheet
from synthload.reference.findings import Findings, NotATable
from synthload.reference.layout import Layout, find_layout
from synthload.reference.numbers import read_numbers
from synthload.reference.options import Options
from synthload.reference.scaling import column_units, row_units
from synthload.reference.sites import Positions, positions_in_rows
from synthload.reference.times.columns import TimeColumns, find_times
from synthload.reference.times.stamps import Stamps
from synthload.reference.units import UNITS, is_energy
from synthload.schema import Floats, Integers

# What loggers write for "no reading".
MISSING_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -99999.9, -999999)
# More rows than this without a time mean that the times were misread.
UNREADABLE_SHARE = 0.02


@dataclass(frozen=True)
class Readings:
    """`values` is (row, column) in kW, or in kWh where `energy`, which broadcasts against it.

    `time_of` indexes `stamps` by row. `site_of` indexes `sites` by row; if it is None, each column
    is a site. No sites at all means one site, which `place` names.
    """

    label: str
    place: PurePath
    values: Floats
    energy: np.ndarray
    stamps: Stamps
    time_of: Integers
    sites: list[str]
    site_of: Integers | None
    labels: list[str]
    positions: Positions | None
    clock: str | None


def take_readings(
    sheet: Sheet, place: PurePath, options: Options, findings: Findings
) -> Readings | None:
    """None if the filters leave nothing."""
    if sheet.table.num_rows == 0:
        raise NotATable(f"{sheet.label} has no rows. Give a table of load.")
    sheet = _without_repeated_headers(sheet).filtered(options.filter)
    if sheet.table.num_rows == 0:
        return None
    kinds = [cells.column_kind(column) for column in sheet.table.columns]
    times = find_times(sheet, kinds, options)
    sheet, times = _timed_rows(sheet, times, findings)
    layout = find_layout(sheet, kinds, times, options)
    _describe(sheet, layout, times, findings)

    values = read_numbers(sheet, layout.values, options.decimal, findings)
    _mask_codes(values, sheet.label, findings)
    sites, units = column_units(sheet, layout, options, findings)
    site_of = None
    if layout.sites:
        site_of, sites = _site_names(sheet, layout.sites)
    elif not layout.wide:
        sites = []
    scale, energy = np.array([[UNITS[u] for u in units], [is_energy(u) for u in units]])[:, None]
    if layout.unit is not None:
        scale, energy = row_units(sheet, layout.unit, options, findings)
    with np.errstate(over="ignore"):
        values = np.multiply(values, scale, out=values).astype(np.float32, order="C")
    positions = positions_in_rows(sheet, layout.axes, site_of, sites, options, findings)

    time_of, energy = times.codes, energy.astype(bool)
    if times.day_columns:
        site_of = None if site_of is None else np.repeat(site_of, values.shape[1])
        energy = np.broadcast_to(energy, values.shape).reshape(-1, 1)
        values, time_of = values.reshape(-1, 1), time_of.ravel()
    own = {name: sheet.attrs.get(name) for name in ("stamps", "timezone", "clock")}
    stamps = replace(
        times.stamps,
        marks=times.stamps.marks or own["stamps"],
        timezone=times.stamps.timezone or own["timezone"],
    )
    labels = [sheet.names[n] for n in layout.labels]
    return Readings(
        *(sheet.label, place, values, energy, stamps, time_of),
        *(sites, site_of, labels, positions, own["clock"]),
    )


def _without_repeated_headers(sheet: Sheet) -> Sheet:
    """Files that were pasted together repeat their header."""
    if not (cells.is_text(sheet.table[0]) and sheet.names[0]):
        return sheet
    first = pc.utf8_trim(sheet.table[0].cast(pa.string()), " \ufeff")
    again = np.asarray(pc.equal(first, sheet.names[0]).fill_null(False))
    for row in np.flatnonzero(again)[:1000]:
        names = [cells.clean(column[row]) for column in sheet.table.columns]
        if names != sheet.names:
            if cells.Kind.DATE in cells.kinds(pa.array(names)):
                return sheet
            raise SynthloadError(
                f"{sheet.label} has a second header with other columns: {some(names)}. Give its "
                "parts as separate files."
            )
    return sheet.rows(~again)


def _timed_rows(sheet: Sheet, times: TimeColumns, findings: Findings) -> tuple[Sheet, TimeColumns]:
    """Drop empty rows, footers, and the odd row whose time is unreadable."""
    timed = times.stamps.readable[times.codes].reshape(len(times.codes), -1).sum(axis=1) > 0
    if timed.all():
        return sheet, times
    rest = sheet.rows(~timed).table.columns
    filled = np.any([cells.kinds(cells.as_text(column)) != cells.Kind.EMPTY for column in rest], 0)
    rows = np.flatnonzero(~timed)[filled]
    if len(rows):
        first, last = timed.argmax(), len(timed) - timed[::-1].argmax()
        inside = rows[(rows > first) & (rows < last)]
        row = inside[0] if len(inside) else rows[0]
        text = " ".join(str(sheet.table[n][row]) for n in times.used)[:60]
        if len(rows) > 30 + UNREADABLE_SHARE * len(timed) or not timed.any():
            raise SynthloadError(
                f"{times.stamps.where}: {text!r} is not a time, nor are {len(rows) - 1:,} more. "
                "Write times like 2024-03-31 23:30, or name their column with --time-column."
            )
        example = f"such as {text!r} in {sheet.label}"
        findings.set_aside(len(rows), "row", "with no readable time", example)
    return sheet.rows(timed), replace(times, codes=times.codes[timed])


def _describe(sheet: Sheet, layout: Layout, times: TimeColumns, findings: Findings) -> None:
    roles = {"time": times.used, "site": layout.sites}
    if not (layout.wide or times.day_columns):
        roles["load"] = layout.values
    parts = [
        f"{role} from {some(sheet.names[n] for n in columns)}"
        for role, columns in roles.items()
        if columns
    ]
    findings.state("layout", f"{layout.name} ({'; '.join(parts)})")
    names = [sheet.names[n] for n in layout.passed_over]
    if layout.wide or not layout.sites:
        findings.leave_out("column", names, "not taken for a site's load (see --value-column)")
    elif names:
        findings.state("not used", some(names))


def _mask_codes(values: Floats, label: str, findings: Findings) -> None:
    """A code is no true reverse flow if no other reading comes near it."""
    low = values[values < 0.8 * max(MISSING_CODES)]
    for code in MISSING_CODES:
        is_code = np.abs(low - code) < 0.004
        if is_code.any() and (np.abs(low / code - 1) < 0.2).sum() <= 1.1 * is_code.sum():
            values[np.abs(values - code) < 0.004] = np.nan
            reason = "that stand for a missing value"
            findings.set_aside(is_code.sum(), "code", reason, f"such as {code} in {label}")


def _site_names(sheet: Sheet, columns: list[int]) -> tuple[Integers, list[str]]:
    codes, names = cells.distinct_names(sheet.table[columns[0]])
    for column in columns[1:]:
        more_codes, more = cells.distinct_names(sheet.table[column])
        pairs, codes = np.unique(
            codes.astype(np.int64) * len(more) + more_codes, return_inverse=True
        )
        names = [f"{names[pair // len(more)]}_{more[pair % len(more)]}" for pair in pairs]
    limits.check(sheet.label, len(names), limits.MOST_SITES, "sites")
    if "" in names:
        raise SynthloadError(
            f"{sheet.label} has rows with no {sheet.names[columns[0]]!r}. Fill it in on every "
            f"row, or leave those out with --filter '{sheet.names[columns[0]]}!='."
        )
    return codes.astype(np.int32), names

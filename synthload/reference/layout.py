"""What each column of a sheet is for."""

from dataclasses import dataclass

from synthload.errors import SynthloadError, some
from synthload.reference import cells
from synthload.reference.cells import Kind
from synthload.reference.containers.sheet import Sheet
from synthload.reference.findings import NotATable
from synthload.reference.options import Options
from synthload.reference.times.columns import TimeColumns
from synthload.reference.units import OTHER_UNITS, UNITS, split_unit, unit_named
from synthload.reference.vocabulary import means, words

# A long table names each time once per site; a wide one repeats few.
LONG_REPEATS = 1.4


@dataclass(frozen=True)
class Layout:
    """Columns by their place. With no `sites`, a wide sheet's headers name the sites.

    `labels` are the other columns that differ between rows, and so could tell sites apart.
    """

    name: str
    values: list[int]
    sites: list[int]
    wide: bool = False
    unit: int | None = None
    axes: tuple[int, ...] = ()
    labels: tuple[int, ...] = ()
    passed_over: tuple[int, ...] = ()


def find_layout(sheet: Sheet, kinds: list[Kind], times: TimeColumns, options: Options) -> Layout:
    taken = {*times.used, *times.day_columns}
    free = [n for n in range(len(kinds)) if n not in taken]
    named = [sheet.column(name, "--value-column") for name in _value_names(sheet, options)]
    if sheet.attrs.get("layout") == "wide":
        return Layout("wide", named or free, [], wide=True)

    free = [n for n in free if n not in named and kinds[n] not in (Kind.DATE, Kind.CLOCK)]
    unit = next((n for n in free if kinds[n] == Kind.TEXT and _holds_units(sheet, n)), None)
    free = [n for n in free if n != unit]
    rows_per_time = times.codes.size / len(times.stamps.seconds)
    sites = [sheet.column(name, "--site-column") for name in options.site_column]
    sites = sites or _site_column(sheet, kinds, free, rows_per_time)
    axes = position_columns(sheet, free, projected=options.crs is not None)
    free = [n for n in free if n not in (*sites, *axes)]
    labels = tuple(n for n in free if kinds[n] == Kind.TEXT and _varies(sheet, n))
    if times.day_columns:
        unit_of_time = "clock times" if times.stamps.periods is None else "numbered periods"
        name = f"one day per row, with {unit_of_time} as columns"
        return Layout(name, times.day_columns, sites, False, unit, axes, labels)

    numeric = [n for n in free if kinds[n] in (Kind.NUMBER, Kind.EMPTY)]
    values = named or [n for n in numeric if not _is_not_load(sheet, n)]
    if not named:
        active = [n for n in values if not _in_other_unit(sheet, n)]
        values = active or (values if options.unit else [])
    is_long = bool(sites and (options.site_column or _varies(sheet, sites[0])))
    if not named:
        values = _narrowed(sheet, values, kinds, is_long)
    if not values:
        raise NotATable(
            f"{sheet.label} has no column of load among {some(sheet.names, 8)}. Name it with "
            "--value-column, or pass --unit to read kVA or another quantity as active power."
        )
    if is_long and len(values) > 1:
        raise SynthloadError(
            f"{sheet.label} has several columns that could be the load: "
            f"{some(sheet.names[n] for n in values)}. Choose one with --value-column."
        )
    wide = len(values) > 1 or not (sites or named or _names_no_site(sheet.names[values[0]]))
    unused = [n for n in free if n not in values and sheet.names[n]]
    passed_over = tuple(n for n in unused if wide or kinds[n] == Kind.NUMBER)
    name = "wide" if wide else "long" if sites else "one site per file or sheet"
    return Layout(name, values, [] if wide else sites, wide, unit, axes, labels, passed_over)


def position_columns(sheet: Sheet, among: list[int], *, projected: bool) -> tuple[int, ...]:
    """The columns of latitude and longitude, or of projected y and x, if both are there."""
    for roles in (("y", "x"), ("lat", "lon")) if projected else (("lat", "lon"),):
        found = [[n for n in among if means(sheet.names[n], role)] for role in roles]
        if all(found):
            return tuple(columns[0] for columns in found)
    return ()


def _value_names(sheet: Sheet, options: Options) -> tuple[str, ...]:
    # An array's variable was chosen on opening it.
    return () if "filtered" in sheet.attrs else options.value_column


def _site_column(
    sheet: Sheet, kinds: list[Kind], free: list[int], rows_per_time: float
) -> list[int]:
    """A column named like a site's that varies, or failing that, the one text that does."""
    usable = [n for n in free if kinds[n] in (Kind.TEXT, Kind.NUMBER)]
    named = [n for role in ("site", "identifier") for n in usable if means(sheet.names[n], role)]
    counts = {n: len(sheet.table[n].unique()) for n in named}
    repeats = rows_per_time > LONG_REPEATS

    def holds_names(n: int) -> bool:
        """In a wide table, a column of load may be called "North zone"."""
        if counts[n] == 1 or kinds[n] == Kind.TEXT:
            return counts[n] == 1 or repeats or counts[n] <= sheet.table.num_rows / 2
        if means(sheet.names[n], "identifier") or words(sheet.names[n]).isalpha():
            # Stamps that drift never repeat.
            return repeats or (len(usable) == 2 and _names_no_site(sheet.names[sum(usable) - n]))
        return repeats and counts[n] <= 2 * rows_per_time

    named = list(filter(holds_names, named))
    if any(counts[n] > 1 for n in named):
        return [max(named, key=lambda n: counts[n])]
    varying = [n for n in usable if repeats and kinds[n] == Kind.TEXT and _varies(sheet, n)]
    varying = [n for n in varying if not means(sheet.names[n], "not_load") or not sheet.names[n]]
    if varying:
        return [max(varying, key=lambda n: len(sheet.table[n].unique()))]
    return [
        n
        for n in named
        if kinds[n] == Kind.TEXT
        or words(sheet.names[n]).isalpha()
        or means(sheet.names[n], "identifier")
    ][:1]


def _narrowed(sheet: Sheet, values: list[int], kinds: list[Kind], is_long: bool) -> list[int]:
    """Where a column is called just "load" or "kW", the others are not sites."""
    filled = [n for n in values if kinds[n] == Kind.NUMBER] or values
    plain = [n for n in filled if _names_no_site(sheet.names[n])]
    with_unit = [n for n in filled if split_unit(sheet.names[n])[1] in UNITS]
    if is_long:
        return [n for n in plain if n in with_unit] or with_unit or plain or filled
    wordy = [n for n in plain if len(sheet.names[n]) > 1]
    if len(wordy) > 1 and len(plain) == len(filled):
        raise SynthloadError(
            f"{sheet.label} has several columns that could be the load: "
            f"{some(sheet.names[n] for n in plain)}. Choose one with --value-column."
        )
    return wordy if len(wordy) == 1 and len(filled) <= 2 else values


def _names_no_site(header: str) -> bool:
    name, unit, _ = split_unit(header)
    return means(f"{name} load" if unit in UNITS else header, "load")


def _in_other_unit(sheet: Sheet, column: int) -> bool:
    _, unit, sure = split_unit(sheet.names[column])
    below = unit_named(sheet.units[column]) if column < len(sheet.units) else None
    return below in OTHER_UNITS or (sure and unit in OTHER_UNITS)


def _is_not_load(sheet: Sheet, column: int) -> bool:
    header = sheet.names[column]
    name, unit, _ = split_unit(header)
    roles = ("not_load", "year", "month", "day", "minute")
    if unit in UNITS:
        return means(name, "total") and len(sheet.names) > 4
    is_time = words(header) in ("hour", "period", "interval", "time", "date", "timestamp")
    is_total = means(header, "total") and len(sheet.names) > 3
    return is_time or is_total or any(means(header, role) for role in roles)


def _holds_units(sheet: Sheet, column: int) -> bool:
    values = cells.as_text(sheet.table[column].unique()[:100]).to_pylist()
    units = [unit_named(value) for value in values if value]
    is_called_so = bool({"unit", "units", "uom"} & set(words(sheet.names[column]).split()))
    is_load = [unit in UNITS and (is_called_so or unit != "W") for unit in units]
    return any(is_load) if is_called_so else any(is_load) and None not in units


def _varies(sheet: Sheet, column: int) -> bool:
    return len(sheet.table[column].unique()) > 1

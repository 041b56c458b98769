"""Which unit each column or row of a sheet is in."""

import numpy as np

from synthload.errors import SynthloadError, some
from synthload.reference import cells
from synthload.reference.containers.sheet import Sheet
from synthload.reference.findings import Findings
from synthload.reference.layout import Layout
from synthload.reference.options import Options
from synthload.reference.units import (
    OTHER_UNITS,
    UNITS,
    is_energy,
    split_unit,
    unit_in_title,
    unit_named,
)
from synthload.schema import Floats

ASSUMED_UNIT = "kW"


def column_units(
    sheet: Sheet, layout: Layout, options: Options, findings: Findings
) -> tuple[list[str], list[str]]:
    """The value columns' names without their units, and their units."""
    headers = [sheet.names[n] for n in layout.values]
    parts = [split_unit(header) for header in headers]
    # "Feeder W" may be the western one, unless every column ends so.
    all_have_one = all(unit in UNITS for _, unit, _ in parts) and (
        len(parts) > 1 or not layout.wide
    )
    names, units = [], []
    for n, header, (name, unit, sure) in zip(layout.values, headers, parts, strict=True):
        counts = (sure or all_have_one) and sheet.attrs.get("layout") != "wide"
        below = sheet.units[n] if n < len(sheet.units) else ""
        if below and "filtered" in sheet.attrs and not (unit_named(below) or options.unit):
            raise _unknown(sheet.label, below)
        names.append(name if counts and name else header)
        units.append((unit if counts else None) or unit_named(below) or split_unit(below)[1])
    if layout.wide and len(set(names)) < len(names):
        twice = sorted({name for name in names if names.count(name) > 1})
        raise SynthloadError(
            f"{sheet.label} has several columns named {some(twice)}. Give each site one column "
            "with its own name, or choose columns with --value-column."
        )
    return names, [_settled(unit, sheet, layout, options, findings) for unit in units]


def _settled(
    own: str | None, sheet: Sheet, layout: Layout, options: Options, findings: Findings
) -> str:
    overall = unit_named(sheet.attrs.get("units", "")) or unit_in_title(sheet.title)
    unit, source = (own, "its header") if own else (overall, "its title or metadata")
    if options.unit:
        _note_override(unit, options.unit, findings)
        unit, source = options.unit, "--unit"
    elif unit in OTHER_UNITS:
        raise _unknown(sheet.label, unit)
    elif layout.unit is not None:
        return unit or ASSUMED_UNIT
    elif unit is None:
        findings.caution(f"Load that names no unit is read as {ASSUMED_UNIT}. Pass --unit.")
        unit, source = ASSUMED_UNIT, "assumption"
    _note(unit, source, findings)
    return unit


def row_units(
    sheet: Sheet, column: int, options: Options, findings: Findings
) -> tuple[Floats, Floats]:
    """Per row, the factor to kW or kWh, and whether it is energy. Other quantities get NaN."""
    codes, texts = cells.distinct_names(sheet.table[column])
    found = [unit_named(text) for text in texts]
    stated = {unit for unit in found if unit in UNITS}
    factors = []
    for text, unit, rows in zip(texts, found, np.bincount(codes), strict=True):
        if not text and (len(stated) == 1 or options.unit):
            unit = options.unit or next(iter(stated))
        if unit is None or unit not in UNITS:
            example = f"such as {text!r} in {sheet.label}"
            findings.set_aside(rows, "row", "in no unit of active power or energy", example)
            factors.append((np.nan, False))
            continue
        if options.unit:
            _note_override(unit, options.unit, findings)
        else:
            _note(unit, f"the column {sheet.names[column]!r}", findings)
        factors.append((UNITS[options.unit or unit], is_energy(options.unit or unit)))
    table = np.array(factors, float)
    scale, energy = table[codes if len(table) > 1 else [0]].T[:, :, None]
    return scale, energy


def _note(unit: str, source: str, findings: Findings) -> None:
    findings.state("unit", f"{unit}{' per interval' * is_energy(unit)}, from {source}")


def _note_override(own: str | None, given: str, findings: Findings) -> None:
    if own not in (None, given):
        findings.caution(f"Load that is labelled {own} is read as {given}, as --unit says.")


def _unknown(label: str, unit: str) -> SynthloadError:
    return SynthloadError(
        f"{label} is in {unit!r}, which is none of {some(UNITS, 8)}. Pass --unit to read it as one."
    )

"""Yearly load, cells and drivers, read together."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from synthload.errors import SynthloadError, warn
from synthload.reference.containers.sources import Table, Tables
from synthload.reference.findings import Findings, NotATable
from synthload.reference.options import Options
from synthload.reference.yearly.drivers import read_drivers
from synthload.reference.yearly.features import Groups, read_cells
from synthload.reference.yearly.load import USUAL_UNIT, read_yearly_load
from synthload.reference.yearly.record import CellRecord

NO_FEATURES = Groups((), ())


@contextmanager
def warned() -> Iterator[Findings]:
    findings = Findings()
    try:
        yield findings
    finally:
        for message in findings.messages():
            warn(message)


def read_cell_record(
    load: Tables,
    sites: Table | None,
    options: Options,
    groups: Groups = NO_FEATURES,
    drivers: Table | None = None,
    usual_unit: str = USUAL_UNIT,
) -> CellRecord:
    with warned() as findings:
        read = read_yearly_load(load, options, findings, usual_unit)
        values = _positive(read.label, read.values, findings)
        try:
            table = load if sites is None else sites
            cells = read_cells(table, values.columns, groups, options, findings)
        except NotATable as error:
            if sites is not None:
                raise
            raise SynthloadError(
                f"{read.label} has no positions. Pass --sites, a table with cell, lat and lon."
            ) from error
        values = values[cells.names]
        values = values.loc[values.first_valid_index() : values.last_valid_index()]
        history = read_drivers(drivers, values.index, options, findings)
    return CellRecord(read.label, values, read.unit, cells, history)


def _positive(label: str, values: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Growth is a ratio, which needs load above 0."""
    rows, columns = (values <= 0).to_numpy().nonzero()
    if len(rows):
        example = f"such as cell {values.columns[columns[0]]!r} in {values.index[rows[0]]}"
        findings.set_aside(len(rows), "value", "of 0 or less", example)
    kept = values.where(values > 0).dropna(axis=1, how="all")
    if kept.empty:
        raise SynthloadError(f"{label} has no load above 0. Check --value-column.")
    findings.leave_out("cell", list(values.columns.difference(kept.columns)), "with no load")
    return kept

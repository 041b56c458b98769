"""Cells' yearly load and a cellular calibration in, their next years out."""

from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from synthload.api.arguments import MOST_SCENARIO_VALUES
from synthload.api.yearly.arguments import checked_years, given_ranges, warn_if_unlike
from synthload.calibration.contents import YearlyContents
from synthload.errors import SynthloadError, some, warn, whole
from synthload.forecasting.yearly.dataset import yearly_forecast
from synthload.forecasting.yearly.outlook import NO_WIDTH, continued
from synthload.models.cellular.growth import MEMORY_YEARS
from synthload.reference.containers.sources import Table, Tables
from synthload.reference.options import Options
from synthload.reference.units import UNITS, is_energy
from synthload.reference.yearly.features import Groups
from synthload.reference.yearly.reader import read_cell_record
from synthload.reference.yearly.record import CellRecord
from synthload.simulation.threads import single_threaded_blas


def forecast_years(
    contents: YearlyContents,
    load: Tables,
    sites: Table | None,
    options: Options,
    *,
    years: int | None,
    driver_ranges: Table | None,
    shares: Sequence[float],
    scenarios: int,
    seed: int,
    paper_form: bool,
) -> xr.Dataset:
    model, years = contents.model, checked_years(years)
    groups = Groups.of(model.scaling.groups)
    record = _fitting(
        read_cell_record(load, sites, options, groups, None, contents.source.unit), contents
    )
    most = MOST_SCENARIO_VALUES // (years * record.load.shape[1])
    scenarios = whole("--scenarios", scenarios, 0, most)
    given = given_ranges(driver_ranges, list(model.drivers.names), options)
    if paper_form and not len(model.drivers.names):
        warn(NO_WIDTH)
    with single_threaded_blas():
        run = continued(model, record, years, given, seed)
        return yearly_forecast(run, record, years, shares, scenarios, paper_form)


def _fitting(record: CellRecord, contents: YearlyContents) -> CellRecord:
    """In the calibration's unit, if the calibration can continue it."""
    unit, fitted = contents.source.unit, contents.model.drivers.last_year
    if is_energy(record.unit) != is_energy(unit):
        raise SynthloadError(
            f"{record.label} is in {record.unit} and {contents.name} in {unit}, and energy does "
            "not grow as peaks do. Fit a calibration to this load, or pass --unit."
        )
    if len(record.load) < MEMORY_YEARS or record.load.index[-1] < fitted:
        raise SynthloadError(
            f"{record.label} runs from {record.load.index[0]} to {record.load.index[-1]}. Give "
            f"{MEMORY_YEARS} years or more, up to {fitted} or later, as {contents.name} saw those."
        )
    if lacking := [
        name for name in contents.model.scaling.names if name not in record.cells.features
    ]:
        warn(f"{record.cells.label} has no {some(lacking, 3)}, so their means stand in.")
    if len(stale := record.load.columns[record.load.iloc[-1].isna()]):
        warn(f"{some(stale)} had no load in the last year, and go on from their latest.")
    load = record.load * (UNITS[record.unit] / UNITS[unit])
    warn_if_unlike(contents.model.scaling, record.cells, load.to_numpy(), unit)
    return replace(record, load=load, unit=unit)

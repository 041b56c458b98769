"""A cellular calibration in, a lazy dataset of yearly scenarios out."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from synthload.api.arguments import checked_chunks
from synthload.api.hourly.generate import clock_attributes, moved
from synthload.api.hourly.placing import Locale, warn_if_far
from synthload.api.hourly.sizes import by_feeder
from synthload.api.yearly.arguments import checked_years, given_ranges, warn_if_unlike
from synthload.calibration.handle import (
    Calibration,
    credits_of,
    yearly_contents_of,
)
from synthload.errors import SynthloadError, refuse_idle, some, warn
from synthload.reference.containers.sources import Table
from synthload.reference.findings import warned
from synthload.reference.options import Options
from synthload.reference.yearly.features import Groups, read_own_cells
from synthload.simulation import period
from synthload.simulation.blocks import Run
from synthload.simulation.dataset import with_reactive_load
from synthload.simulation.yearly.dataset import annual_array, annual_dataset
from synthload.simulation.yearly.hours import hourly_load
from synthload.simulation.yearly.scenarios import YearlyRun, own_cells

LAST_START = 2200


def generate_years(
    calibration: Calibration,
    feeders: int,
    realizations: int,
    seed: int,
    *,
    start: str | int | datetime.date | None,
    years: int | None,
    sites: Table | None,
    driver_ranges: Table | None,
    hourly: Calibration | None,
    chunks: Mapping[str, int],
    locale: Locale,
    sizing: Mapping[str, float | None],
    options: Options,
) -> tuple[xr.Dataset, dict[str, Any]]:
    """The dataset, and the period as options."""
    sizes = {name: one for name, one in sizing.items() if name != "power_factor"}
    refuse_idle("for the cellular model, which sets sizes and growth itself", **sizes)
    if hourly is None:
        refuse_idle("without --hourly", **vars(locale), **sizing)
    contents = yearly_contents_of(calibration)
    model, unit, years = contents.model, contents.source.unit, checked_years(years)
    first = _first_year(start, model.drivers.last_year)
    given = given_ranges(driver_ranges, list(model.drivers.names), options)
    # Hourly load must know where its last year is heading, so a year more is simulated.
    run = YearlyRun(model, seed, first, model.drivers.ranges(first + years - 1, given, beyond=1))
    names = None
    if sites is not None:
        run, names = _with_own_cells(run, sites, unit, options)
        feeders = len(names)

    checked_chunks(chunks, 1)
    shape = (realizations, years + (hourly is not None), feeders)
    annual = annual_array(run, shape, chunks.get("feeder"))
    dataset = annual_dataset(run, annual[:, :years], unit, names)
    if hourly is not None:
        dataset = _with_hours(dataset, run, hourly, annual, unit, chunks, locale)
    if (power_factor := by_feeder(sizing, feeders, None, "")[1]) is not None:
        dataset = with_reactive_load(dataset, power_factor)
    dataset = dataset.assign_attrs(title="Synthetic yearly load of cells")
    return dataset, {"start": first, "years": years}


def _first_year(start: str | int | datetime.date | None, last_fitted: int) -> int:
    if start is None:
        return max(period.DEFAULT_YEAR, last_fitted + 1)
    text = start.isoformat() if isinstance(start, datetime.date) else str(start)
    found = re.fullmatch(r"([0-9]{4})(-01-01([T ]00:00(:00)?)?)?", text)
    if not found or not last_fitted < int(found[1]) <= LAST_START:
        raise SynthloadError(
            f"--start cannot be {text!r}. Scenarios are whole years after the fitted ones: give a "
            f"year from {last_fitted + 1} to {LAST_START}."
        )
    return int(found[1])


def _with_own_cells(
    run: YearlyRun, sites: Table, unit: str, options: Options
) -> tuple[YearlyRun, pd.Index]:
    scaling = run.model.scaling
    with warned() as findings:
        table, load = read_own_cells(sites, Groups.of(scaling.groups), unit, options, findings)
    if lacking := [name for name in scaling.names if name not in table.features]:
        warn(f"{table.label} has no {some(lacking, 3)}, so those features are drawn at random.")
    if np.isnan(load).all():
        warn(f"{table.label} has no column load, so the cells' sizes are drawn at random.")
    warn_if_unlike(scaling, table, load, unit)
    return replace(run, cells=own_cells(run.model, run.seed, table, load)), table.names


def _with_hours(
    dataset: xr.Dataset,
    run: YearlyRun,
    hourly: Calibration,
    annual: da.Array,
    unit: str,
    chunks: Mapping[str, int],
    locale: Locale,
) -> xr.Dataset:
    (parameters, source), first = moved(hourly, locale), datetime.date(run.first_year, 1, 1)
    days = (first.replace(year=first.year + dataset.sizes["year"]) - first).days
    period.check_period(first, days, source)
    warn_if_far(parameters, hourly.name, locale, np.column_stack([dataset["lat"], dataset["lon"]]))
    hours = Run(parameters, run.seed, period.local_midnight(first, parameters.calendar.timezone))
    sizes = checked_chunks(chunks, round(days * parameters.calendar.steps_per_day))
    dataset = dataset.merge(hourly_load(hours, hourly.sha256, annual, unit, sizes))
    credits = credits_of(hourly)
    own = ("calibration", "calibration_source", "calibration_sha256", "data_credit")
    named = {f"hourly_{name}": credits[name] for name in own}
    return dataset.assign_attrs(**clock_attributes(parameters), **named)

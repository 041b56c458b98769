"""A cellular calibration in, a lazy dataset of yearly scenarios out."""

import datetime
import os
import re
import shlex
from collections.abc import Mapping
from dataclasses import replace

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from synthload.api.arguments import checked_chunks
from synthload.api.yearly.arguments import checked_years, given_ranges, warn_if_unlike
from synthload.calibration.handle import (
    Calibration,
    contents_of,
    credits_of,
    origin_of,
    yearly_contents_of,
)
from synthload.errors import SynthloadError, some, warn
from synthload.reference.containers.sources import Table
from synthload.reference.options import Options
from synthload.reference.yearly.features import Groups, read_own_cells
from synthload.reference.yearly.reader import warned
from synthload.simulation import period
from synthload.simulation.blocks import Run
from synthload.simulation.yearly.dataset import annual_array, annual_dataset, hourly_load
from synthload.simulation.yearly.scenarios import YearlyRun, own_cells
from synthload.space.distance import centre_of, distance_km

LAST_START = 2200
# Further than this from the hourly calibration's sites, its clock and seasons may be wrong.
FAR_KM = 1500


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
    options: Options,
) -> tuple[xr.Dataset, str]:
    """The dataset, and the options of the command that makes it."""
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
    words = [f"--feeders {feeders}" if sites is None else f"--sites {_path(sites)}"]
    words += [f"--start {first} --years {years}"]
    words += [] if driver_ranges is None else [f"--driver-ranges {_path(driver_ranges)}"]
    words += [
        f"--{name.replace('_', '-')} {shlex.quote(str(np.ravel(value)[0]))}"
        for name in ("sites_key", "crs", "decimal", "encoding")
        if (value := getattr(options, name))
    ]
    if hourly is not None:
        dataset = _with_hours(dataset, run, hourly, annual, unit, chunks)
        words += [f"--hourly {shlex.quote(origin_of(hourly))}"]
    return dataset.assign_attrs(title="Synthetic yearly load of cells"), " ".join(words)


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
) -> xr.Dataset:
    contents, first = contents_of(hourly), datetime.date(run.first_year, 1, 1)
    parameters, calendar = contents.parameters, contents.parameters.calendar
    days = (first.replace(year=first.year + dataset.sizes["year"]) - first).days
    period.check_period(first, days, contents.source)
    places = centre_of(np.column_stack([dataset["lat"], dataset["lon"]]))[None]
    if distance_km(places, parameters.anchors.positions).min() > FAR_KM:
        warn(
            f"The hours keep the clock, holidays and seasons of {hourly.name} "
            f"({calendar.timezone}), whose sites are far from the cells."
        )
    hours = Run(parameters, run.seed, period.new_year(run.first_year, calendar.timezone))
    sizes = checked_chunks(chunks, round(days * calendar.steps_per_day))
    dataset = dataset.merge(hourly_load(hours, hourly.sha256, annual, unit, sizes))
    credits = credits_of(hourly)
    own = ("calibration", "calibration_source", "calibration_sha256", "data_credit")
    named = {f"hourly_{name}": credits[name] for name in own}
    return dataset.assign_attrs(timezone=calendar.timezone, **named)


def _path(table: Table) -> str:
    return shlex.quote(os.fspath(table)) if isinstance(table, str | os.PathLike) else "TABLE"

"""A calibration in, a lazy dataset of new feeders out."""

import datetime
import math
import shlex
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from synthload import schema
from synthload.api.arguments import MOST_DAYS, MOST_YEARS, ONLY_CELLULAR, checked_chunks
from synthload.calibration.contents import Source
from synthload.calibration.handle import (
    Calibration,
    choose,
    contents_of,
    credits_of,
    is_yearly,
    origin_of,
)
from synthload.errors import SynthloadError, refuse_idle, whole
from synthload.files import PathLike
from synthload.reference.options import Options, ReadOptions
from synthload.simulation import period
from synthload.simulation.blocks import Run
from synthload.simulation.dataset import lazy_dataset

if TYPE_CHECKING:
    from synthload.reference.containers.sources import Table

MOST_FEEDERS = 10_000_000
MOST_REALIZATIONS = 100_000
DEFAULT_FEEDERS = 100


def generate(
    feeders: int | None = None,
    *,
    sites: "Table | None" = None,
    reference_sites: bool = False,
    calibration: Calibration | PathLike | None = None,
    model: str | None = None,
    start: str | int | datetime.date | None = None,
    days: int | None = None,
    years: int | None = None,
    realizations: int = 1,
    seed: int = 0,
    driver_ranges: "Table | None" = None,
    hourly: Calibration | PathLike | None = None,
    chunks: Mapping[str, int] | None = None,
    sites_key: str | None = None,
    crs: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Load for new feeders, as a lazy dataset with `load(realization, time, feeder)` in kW.

    A cellular calibration gives `annual_load(realization, year, feeder)` for cells, in its own
    unit. More feeders, days, years or realizations extend a run without changing what it shares
    with a smaller one.

    Args:
        feeders: How many feeders to make. Defaults to 100.
        sites: Instead, for "cellular", a table of your own cells, with any of their features and
            their `load` in the year before the start.
        reference_sites: Instead, simulate the fitted sites themselves, with their own names,
            positions, sizes and shapes.
        calibration: A released calibration's name, a file's path, or what `fit` returned.
        model: Use this model's default calibration instead. With neither, "nz-dst".
        start: The first local date, or a year. Defaults to 2025-01-01, or for a calibration
            fitted on part of a year, to the start of that part in 2025.
        days: How many days of 24 hours. Defaults to 365, or to that part's length.
        years: How many calendar years instead. For "cellular" it defaults to 10.
        realizations: How many independent histories of the same feeders.
        seed: Picks the feeders and their histories.
        driver_ranges: For "cellular", a table of each driver's low and high by year. Defaults to
            the fitted ranges.
        hourly: For "cellular", an hourly calibration. Adds `load`, whose energy or peak in each
            year is the cell's.
        chunks: Sizes along "time" and "feeder" for dask. They do not change the values.
        sites_key, crs, decimal, encoding: How to read `sites` and `driver_ranges`.

    >>> generate(feeders=5000)["load"].shape
    (1, 8760, 5000)
    """
    if sum((feeders is not None, sites is not None, reference_sites)) > 1:
        raise SynthloadError(
            "Sites bring their own number. Give one of --feeders, --sites and --reference-sites."
        )
    feeders = whole("--feeders", DEFAULT_FEEDERS if feeders is None else feeders, 1, MOST_FEEDERS)
    realizations = whole("--realizations", realizations, 1, MOST_REALIZATIONS)
    seed = whole("--seed", seed, 0, schema.LARGEST_SEED)
    chosen, chunks = choose(calibration, model), chunks or {}
    reading: ReadOptions = {
        "sites_key": sites_key,
        "crs": crs,
        "decimal": decimal,
        "encoding": encoding,
    }
    if sites is None and driver_ranges is None:
        refuse_idle("without a table to read", **reading)

    if is_yearly(chosen):
        # Imported here, since the reader is slow to load and hourly runs do not need it.
        from synthload.api.yearly.arguments import refuse_hourly
        from synthload.api.yearly.generate import generate_years

        refuse_hourly(days=days, reference_sites=reference_sites or None)
        dataset, words = generate_years(
            *(chosen, feeders, realizations, seed),
            start=start,
            years=years,
            sites=sites,
            driver_ranges=driver_ranges,
            hourly=None if hourly is None else choose(hourly),
            chunks=chunks,
            options=Options.checked(None, reading),
        )
    else:
        refuse_idle(ONLY_CELLULAR, sites=sites, driver_ranges=driver_ranges, hourly=hourly)
        first, days = _period(contents_of(chosen).source, start, days, years)
        count = None if reference_sites else feeders
        dataset, words = _hourly(chosen, count, realizations, seed, first, days, chunks)

    command = (
        f"synthload generate {words} --realizations {realizations} --seed {seed} "
        f"--calibration {shlex.quote(origin_of(chosen))}"
    )
    dataset.attrs = {
        "Conventions": schema.CONVENTIONS,
        **dataset.attrs,
        **credits_of(chosen),
        "seed": seed,
        "command": command,
        schema.DATASET_FORMAT_ATTRIBUTE: schema.DATASET_FORMAT,
    }
    return dataset


def _period(
    source: Source, start: str | int | datetime.date | None, days: int | None, years: int | None
) -> tuple[datetime.date, int]:
    first = period.first_date(start, source)
    if years is not None:
        refuse_idle("beside --years", days=days)
        month = np.datetime64(first, "M")
        later = month + 12 * whole("--years", years, 1, MOST_YEARS)
        days = int((later.astype("datetime64[D]") - month.astype("datetime64[D]")).astype(int))
    days = whole("--days", source.season_days if days is None else days, 1, MOST_DAYS)
    period.check_period(first, days, source)
    return first, days


def _hourly(
    calibration: Calibration,
    feeders: int | None,
    realizations: int,
    seed: int,
    first: datetime.date,
    days: int,
    chunks: Mapping[str, int],
) -> tuple[xr.Dataset, str]:
    """The dataset, and the options of the command that makes it. No `feeders` means the sites."""
    parameters = contents_of(calibration).parameters
    calendar, steps = parameters.calendar, math.ceil(days * parameters.calendar.steps_per_day)
    run = Run(parameters, seed, period.local_midnight(first, calendar.timezone), feeders is None)
    shape = (realizations, steps, feeders or len(parameters.anchors.names))
    dataset = lazy_dataset(run, calibration.sha256, shape, checked_chunks(chunks, steps))
    which = f"--feeders {feeders}" if feeders else "--reference-sites"
    return dataset.assign_attrs(
        title="Synthetic feeder load"
    ), f"{which} --start {first} --days {days}"

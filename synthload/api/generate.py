"""A calibration in, a lazy dataset of new feeders out."""

import datetime
import os
import shlex
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from synthload import schema
from synthload.api.arguments import MOST_FEEDERS, MOST_REALIZATIONS, ONLY_CELLULAR
from synthload.api.hourly.generate import generate_hours
from synthload.api.hourly.placing import Locale
from synthload.calibration.handle import Calibration, choose, credits_of, is_yearly, origin_of
from synthload.errors import SynthloadError, refuse_idle, whole
from synthload.files import PathLike
from synthload.reference.options import Options, ReadOptions

if TYPE_CHECKING:
    from synthload.reference.containers.sources import Table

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
    timezone: str | None = None,
    holidays: str | None = None,
    hemisphere: str | None = None,
    mean_kw: float | None = None,
    energy_mwh: float | None = None,
    peak_kw: float | None = None,
    growth_percent: float | None = None,
    power_factor: float | None = None,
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
    with a smaller one, unless a mean, an energy or a peak is given: those are met in each year, or
    over the whole of a shorter run.

    Args:
        feeders: How many feeders to make. Defaults to 100.
        sites: Instead, a table of your own, with a name, `lat` and `lon` in each row. Columns
            named like the five arguments from `mean_kw` on set those for each. For "cellular", it
            may have the cells' features and their `load` in the year before the start.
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
        timezone: Another local clock than the calibration's. The climate stays the calibration's.
        holidays: Another holiday region, such as "DE-BW", or "none".
        hemisphere: "north" or "south". If it is not the calibration's, the seasons are turned.
        mean_kw: Each feeder's mean load. Defaults to sizes like those of the fitted sites.
        energy_mwh: Its energy in a year instead.
        peak_kw: Its peak, alone or with either.
        growth_percent: By how much its load grows each year.
        power_factor: Adds `reactive_load` in kvar, which is assumed. Negative if leading.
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

    options, locale = Options.checked(None, reading), Locale(timezone, holidays, hemisphere)
    sizing = {
        "mean_kw": mean_kw,
        "energy_mwh": energy_mwh,
        "peak_kw": peak_kw,
        "growth_percent": growth_percent,
        "power_factor": power_factor,
    }
    hours = None if hourly is None else choose(hourly)
    run: dict[str, Any] = {"start": start, "years": years, "chunks": chunks}
    run |= {"locale": locale, "sizing": sizing}

    # The reader is imported only where a run needs it, since it is slow to load.
    if is_yearly(chosen):
        from synthload.api.yearly.arguments import refuse_hourly
        from synthload.api.yearly.generate import generate_years

        refuse_hourly(days=days, reference_sites=reference_sites or None)
        run |= {"sites": sites, "driver_ranges": driver_ranges, "options": options}
        dataset, period = generate_years(chosen, feeders, realizations, seed, hourly=hours, **run)
    else:
        refuse_idle(ONLY_CELLULAR, driver_ranges=driver_ranges, hourly=hourly)
        which: Any = None if reference_sites else feeders
        if sites is not None:
            from synthload.reference.own_sites import read_own_sites

            which = read_own_sites(sites, options)
        dataset, period = generate_hours(chosen, which, realizations, seed, days=days, **run)

    command = _command(
        feeders=None if reference_sites or sites is not None else feeders,
        sites=_path(sites),
        reference_sites=reference_sites or None,
        **period,
        realizations=realizations,
        seed=seed,
        calibration=origin_of(chosen),
        driver_ranges=_path(driver_ranges),
        hourly=hours and origin_of(hours),
        **vars(locale),
        **sizing,
        **reading,
    )
    dataset.attrs = {
        "Conventions": schema.CONVENTIONS,
        **credits_of(chosen),
        **dataset.attrs,
        "seed": seed,
        "command": command,
        schema.DATASET_FORMAT_ATTRIBUTE: schema.DATASET_FORMAT,
    }
    return dataset


def _command(**options: Any) -> str:
    words = ["synthload", "generate"]
    for name, value in options.items():
        if value is not None:
            words += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
    return shlex.join(words)


def _path(table: "Table | None") -> str | None:
    if table is None:
        return None
    return os.fspath(table) if isinstance(table, str | os.PathLike) else "TABLE"

"""A run as a lazy CF dataset."""

from dataclasses import dataclass

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from synthload import schema
from synthload.schema import Floats
from synthload.simulation.blocks import Run
from synthload.simulation.feeders import draw_positions
from synthload.simulation.graph import load_array, parts
from synthload.simulation.scaling import (
    grown_array,
    sized_array,
    sized_periods,
    sized_width,
    years_since_start,
)

POSITION_BATCH = 100_000


@dataclass(frozen=True)
class Sizes:
    """By feeder, for the first year. NaN sets none."""

    mean_kw: Floats
    energy_kwh: Floats
    peak_kw: Floats
    log_growth: Floats

    @property
    def has_targets(self) -> bool:
        return bool(np.isfinite([self.mean_kw, self.energy_kwh, self.peak_kw]).any())


def lazy_dataset(
    run: Run, checksum: str, shape: tuple[int, int, int], chunks: tuple[int, int], sizes: Sizes
) -> xr.Dataset:
    realizations, steps, feeders = shape
    stretches, width = parts(steps, chunks[0]), chunks[1]
    if sizes.has_targets:
        stretches = sized_periods(run, steps)
        width = min(width, sized_width(steps))
    load = load_array(run, checksum, realizations, stretches, parts(feeders, width))
    if sizes.log_growth.any():
        load = grown_array(load, years_since_start(run, steps)[0], sizes.log_growth)
    if sizes.has_targets:
        load = sized_array(load, _targets(run, stretches, sizes))
        load = da.rechunk(load, (1, *chunks), method="tasks")
    lat, lon = _positions(run, feeders).T
    dataset = xr.Dataset(
        {"load": (schema.LOAD_DIMENSIONS, load)},
        coords={
            "realization": np.arange(realizations, dtype=np.int32),
            "time": times_of(run, steps),
            "feeder": np.arange(feeders, dtype=np.int32),
            "lat": ("feeder", lat),
            "lon": ("feeder", lon),
        },
    )
    return described(dataset)


def _targets(run: Run, periods: list[range], sizes: Sizes) -> Floats:
    """(period, feeder) means and peaks. Part of a year takes its share of the year's energy."""
    years, hours = years_since_start(run, periods[-1].stop)
    shares = np.array(
        [np.bincount(years[one].astype(int), minlength=len(hours)) / len(one) for one in periods]
    )
    growth = np.exp(np.arange(len(hours))[:, None] * sizes.log_growth)
    mean_kw = np.fmax(sizes.mean_kw, sizes.energy_kwh / hours[:, None])
    return np.array([shares @ (mean_kw * growth), sizes.peak_kw * growth[: len(periods)]])


def _positions(run: Run, feeders: int) -> Floats:
    if run.placed is not None:
        return run.placed.positions
    if run.at_anchors:
        return run.parameters.anchors.positions.astype(float)
    batches = parts(feeders, POSITION_BATCH)
    return np.concatenate([draw_positions(run.parameters, run.seed, one) for one in batches])


def with_names(dataset: xr.Dataset, names: np.ndarray) -> xr.Dataset:
    return dataset.assign_coords(site=("feeder", names, schema.ATTRIBUTES["site"]))


def with_reactive_load(dataset: xr.Dataset, power_factor: Floats) -> xr.Dataset:
    """A negative power factor is leading."""
    load = dataset["load"].data
    ratio = (np.sqrt(1 - power_factor**2) / power_factor).astype(np.float32)
    reactive = load * da.from_array(ratio, (load.chunks[2],))
    return dataset.assign(
        reactive_load=(schema.LOAD_DIMENSIONS, reactive, schema.ATTRIBUTES["reactive_load"])
    ).assign_coords(power_factor=("feeder", power_factor, schema.ATTRIBUTES["power_factor"]))


def times_of(run: Run, steps: int) -> pd.DatetimeIndex:
    return run.times(range(steps)).tz_localize(None).as_unit("ns")


def described(dataset: xr.Dataset) -> xr.Dataset:
    """With the schema's attributes on each variable."""
    for name, variable in dataset.variables.items():
        variable.attrs.update(schema.ATTRIBUTES[str(name)])
    if "time" in dataset:
        dataset.variables["time"].encoding.update(
            units="minutes since 1970-01-01 00:00:00", calendar="proleptic_gregorian", dtype="int32"
        )
    return dataset

"""Measured and synthetic load, each as the table that statistics are taken from."""

import os

import numpy as np
import pandas as pd
import xarray as xr

from synthload.errors import SynthloadError, cause
from synthload.files import PathLike, local_path
from synthload.reference.reader import Reference
from synthload.schema import (
    DATASET_FORMAT,
    DATASET_FORMAT_ATTRIBUTE,
    LOAD_DIMENSIONS,
    Floats,
    Integers,
)
from synthload.seasonality.calendar import check_timezone
from synthload.space.distance import largest_distance_km
from synthload.validation.statistics import LoadTable, Statistics, describe

CURE = "Give a zarr store or netCDF file that `synthload generate` wrote."


def describe_reference(reference: Reference) -> Statistics:
    values = reference.load_kw.to_numpy()
    table = LoadTable(
        reference.label,
        reference.load_kw.index,
        reference.positions,
        realizations=1,
        read=lambda _, steps, sites: values[steps, sites],
    )
    return describe(table, largest_distance_km(reference.positions))


def open_dataset(path: PathLike) -> xr.Dataset:
    location = local_path(path)
    if not os.path.exists(location):  # noqa: PTH110 (Path.exists raises on an overlong name)
        raise SynthloadError(f"{path} does not exist. {CURE}")
    try:
        if location.is_dir():
            return xr.open_dataset(location, engine="zarr", consolidated=False, cache=False)
        return xr.open_dataset(location, engine="netcdf4", cache=False)
    except (OSError, ValueError, LookupError, TypeError, RuntimeError) as error:
        raise SynthloadError(f"Cannot open {path}: {cause(error)}. {CURE}") from error


def dataset_table(dataset: xr.Dataset, label: str) -> LoadTable:
    _check(dataset, label)
    load = dataset["load"].variable

    def read(realization: int, steps: slice, feeders: Integers) -> Floats:
        # A plain range of feeders reads several times faster than a list of them.
        is_range = feeders[-1] - feeders[0] + 1 == len(feeders)
        columns = slice(feeders[0], feeders[-1] + 1) if is_range else feeders
        piece = load.isel(realization=realization, time=steps, feeder=columns)
        try:
            values = piece.to_numpy()
        except (OSError, ValueError, RuntimeError) as error:
            raise SynthloadError(
                f"{label} is damaged ({cause(error)}). Copy or generate it again."
            ) from error
        if not np.isfinite(values).all():
            raise SynthloadError(f"{label} has missing values. Copy or generate it again.")
        return values if piece.dims[0] == "time" else values.T

    times = dataset.indexes["time"].tz_localize("UTC").tz_convert(dataset.attrs["timezone"])
    positions = np.column_stack([dataset["lat"], dataset["lon"]])
    return LoadTable(label, times, positions, dataset.sizes["realization"], read)


def _check(dataset: xr.Dataset, label: str) -> None:
    if dataset.attrs.get(DATASET_FORMAT_ATTRIBUTE, 0) > DATASET_FORMAT:
        raise SynthloadError(f"{label} has a newer dataset format. Upgrade synthload.")
    needed = {"load": LOAD_DIMENSIONS, "lat": ("feeder",), "lon": ("feeder",)}
    for name, dimensions in needed.items():
        variable = dataset.variables.get(name)
        if variable is None or set(variable.dims) != set(dimensions) or variable.size == 0:
            raise SynthloadError(f"{label} has no {name}({', '.join(dimensions)}). {CURE}")
    if not np.isfinite([dataset["lat"], dataset["lon"]]).all():
        raise SynthloadError(f"{label} has a feeder without a position. {CURE}")
    if "timezone" not in dataset.attrs:
        raise SynthloadError(f"{label} has no timezone attribute. {CURE}")
    check_timezone(str(dataset.attrs["timezone"]))
    times = dataset.indexes.get("time")
    if not isinstance(times, pd.DatetimeIndex) or not _is_regular(times):
        raise SynthloadError(f"{label} has no regular times, an hour or less apart. {CURE}")


def _is_regular(times: pd.DatetimeIndex) -> bool:
    steps = times.diff()[1:].unique()
    return len(steps) <= 1 and all(pd.Timedelta(0) < s <= pd.Timedelta(hours=1) for s in steps)

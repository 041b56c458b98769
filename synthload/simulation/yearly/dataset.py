"""A yearly run as a lazy CF dataset."""

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from synthload import schema
from synthload.reference.units import is_energy
from synthload.simulation.dataset import POSITION_BATCH, described
from synthload.simulation.graph import independent_array, parts
from synthload.simulation.yearly.scenarios import YearlyRun, simulate_cells, simulate_drivers

# A task holds its values several times over, as float64.
CHUNK_VALUES = 512_000
CHUNK_REALIZATIONS = 25
CHUNK_CELLS = 256


def annual_array(run: YearlyRun, shape: tuple[int, int, int], cells: int | None) -> da.Array:
    realizations, years, count = shape
    together = min(realizations, CHUNK_REALIZATIONS)
    usual = max(CHUNK_VALUES // (together * max(years, 25)) // CHUNK_CELLS, 1) * CHUNK_CELLS
    axes = parts(realizations, together), [range(years)], parts(count, cells or usual)
    return independent_array("annual", simulate_cells, run, axes)


def annual_dataset(
    run: YearlyRun, annual: da.Array, unit: str, names: pd.Index | None = None
) -> xr.Dataset:
    realizations, years, count = annual.shape
    batches = map(run.cells_at, parts(count, POSITION_BATCH))
    lat, lon, categories = np.hstack([np.vstack([c.positions.T, c.categories]) for c in batches])
    dataset = xr.Dataset(
        {"annual_load": (schema.ANNUAL_DIMENSIONS, annual)},
        coords={
            "realization": np.arange(realizations, dtype=np.int32),
            "year": run.first_year + np.arange(years, dtype=np.int32),
            "feeder": np.arange(count, dtype=np.int32),
            "lat": ("feeder", lat),
            "lon": ("feeder", lon),
            "category": ("feeder", categories.astype(np.int32)),
            **({} if names is None else {"site": ("feeder", names.to_numpy(object))}),
        },
    )
    if len(drivers := run.model.drivers.names):
        axes = parts(realizations, 1000), [range(years)], [range(len(drivers))]
        paths = independent_array("drivers", simulate_drivers, run, axes)
        dataset["drivers"] = ("realization", "year", "driver"), paths
        dataset.coords["driver_name"] = "driver", drivers
    dataset = described(dataset)
    dataset["annual_load"].attrs.update(schema.annual_attributes(unit, is_energy(unit)))
    return dataset

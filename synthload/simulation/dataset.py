"""A run as a lazy CF dataset."""

import numpy as np
import pandas as pd
import xarray as xr

from synthload import schema
from synthload.simulation.blocks import Run
from synthload.simulation.feeders import draw_positions
from synthload.simulation.graph import load_array, parts

POSITION_BATCH = 100_000


def lazy_dataset(
    run: Run, checksum: str, shape: tuple[int, int, int], chunks: tuple[int, int]
) -> xr.Dataset:
    realizations, steps, feeders = shape
    load = load_array(
        run, checksum, realizations, parts(steps, chunks[0]), parts(feeders, chunks[1])
    )
    anchors, batches = run.parameters.anchors, parts(feeders, POSITION_BATCH)
    if run.at_anchors:
        (lat, lon), names = anchors.positions.astype(float).T, {"site": ("feeder", anchors.names)}
    else:
        drawn = [draw_positions(run.parameters, run.seed, batch) for batch in batches]
        (lat, lon), names = np.concatenate(drawn).T, {}
    dataset = xr.Dataset(
        {"load": (schema.LOAD_DIMENSIONS, load)},
        coords={
            "realization": np.arange(realizations, dtype=np.int32),
            "time": times_of(run, steps),
            "feeder": np.arange(feeders, dtype=np.int32),
            "lat": ("feeder", lat),
            "lon": ("feeder", lon),
            **names,
        },
    )
    return described(dataset)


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

"""Hourly load whose energy or peak in each local year is a cell's."""

from itertools import pairwise

import dask.array as da
import numpy as np
import xarray as xr

from synthload import schema
from synthload.reference.units import UNITS, is_energy
from synthload.schema import Floats
from synthload.simulation.blocks import Run
from synthload.simulation.dataset import described, times_of
from synthload.simulation.graph import load_array, parts
from synthload.simulation.scaling import anniversaries, sized_array


def hourly_load(
    run: Run, checksum: str, annual: da.Array, unit: str, chunks: tuple[int, int]
) -> xr.Dataset:
    """`load` for all of `annual`'s years but the last, which only sets how they end."""
    realizations, years, feeders = annual.shape
    firsts = anniversaries(run, years - 1)
    stretches = [range(*pair) for pair in pairwise(firsts)]
    plain_kw = load_array(run, checksum, realizations, stretches, parts(feeders, chunks[1]))
    annual = (annual * UNITS[unit]).rechunk((1, -1, plain_kw.chunks[2]))
    trending_kw = da.map_blocks(_trending, plain_kw, annual, chunks=plain_kw.chunks, meta=plain_kw)

    hours = np.diff(firsts)[:, None] * run.parameters.calendar.step_minutes / 60
    none = np.full_like(hours, np.nan)
    factors = np.array([1 / hours, none] if is_energy(unit) else [none, np.ones_like(hours)])
    load_kw = sized_array(trending_kw, annual[:, None, :-1] * factors).rechunk({1: chunks[0]})
    variables = {"load": (schema.LOAD_DIMENSIONS, load_kw)}
    return described(xr.Dataset(variables, {"time": times_of(run, firsts[-1])}))


def _trending(load_kw: Floats, annual: Floats, block_id: tuple[int, ...] = ()) -> Floats:
    """A year runs from halfway to the one before, to halfway to the next."""
    year, steps = block_id[1], load_kw.shape[1]
    logs = np.log(annual[0] / annual[0, 0])
    end = (logs[year] + logs[year + 1]) / 2
    start = (logs[year - 1] + logs[year]) / 2 if year else -end
    passed = ((np.arange(steps, dtype=np.float32) + 0.5) / steps)[:, None]
    return load_kw * np.exp(start + passed * (end - start)).astype(np.float32)

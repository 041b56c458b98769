"""Hourly load, scaled so that each local year has a given energy or peak.

One factor for each year would step at New Year. So the factor runs along a line between values
that neighbouring years share, and a bend that vanishes at both ends makes the year come out right.
"""

from itertools import pairwise

import dask.array as da
import numpy as np

from synthload.schema import Floats

# Energy takes a gentle bend. A peak may fall in any week, so its bend is full within one.
PEAK_STEEPNESS = 16
# A bend moves the hours nearest New Year too little to set a peak by.
LEAST_BEND = 0.25
NEWTON_STEPS = 12
# The share of a feeder's mean that its load is kept above, since a cell's load is consumption.
FLOOR = 1e-6


def follow_years(load_kw: da.Array, annual: da.Array, step_hours: float | None) -> da.Array:
    """`load_kw` has a chunk for each realization and year, and `annual` one year more.

    `annual` is in kWh, or with no `step_hours`, the peak in kW.
    """
    years = load_kw.numblocks[1]
    annual = annual.rechunk((1, -1, load_kw.chunks[2]))
    small = (load_kw.chunks[0], (1,) * years, load_kw.chunks[2])
    meta = np.empty((0, 0, 0))
    sizes = da.map_blocks(_size, load_kw, step_hours, chunks=small, meta=meta)
    # A year ends halfway to the next. The first starts as far back as it goes forward.
    own, half = (
        annual[:, :-1].rechunk(small),
        da.sqrt(annual[:, 1:] / annual[:, :-1]).rechunk(small),
    )
    ends = own / sizes * half
    starts = da.concatenate([(own / sizes / half)[:, :1], ends[:, :-1]], axis=1)
    parts = load_kw, starts, ends, own
    return da.map_blocks(
        scale_year, *parts, step_hours, chunks=load_kw.chunks, meta=meta.astype(np.float32)
    )


def _consumed(load_kw: Floats) -> Floats:
    return np.maximum(load_kw, FLOOR * np.abs(load_kw).mean(axis=1, keepdims=True) + 1e-20)


def _size(load_kw: Floats, step_hours: float | None) -> Floats:
    if step_hours is None:
        return _consumed(load_kw).max(axis=1, keepdims=True).astype(float)
    return step_hours * _consumed(load_kw).sum(axis=1, keepdims=True, dtype=float)


def scale_year(
    load_kw: Floats, starts: Floats, ends: Floats, targets: Floats, step_hours: float | None
) -> Floats:
    """One (1, time, feeder) year. The other arrays are (1, 1, feeder)."""
    steps = load_kw.shape[1]
    passed = ((np.arange(steps, dtype=np.float32) + 0.5) / steps)[:, None]
    bend = np.sin(np.pi * passed)
    load = np.exp(passed * np.log(ends / starts)[0].astype(np.float32))
    load *= starts[0].astype(np.float32)
    load *= _consumed(load_kw)[0]
    if step_hours is None:
        bend = np.minimum(PEAK_STEEPNESS * bend, 1)
        inner = slice(*np.flatnonzero(bend >= LEAST_BEND)[[0, -1]])
        load *= np.exp(bend * (np.log(targets[0] / load[inner]) / bend[inner]).min(axis=0))
        return np.minimum(load, targets[0], out=load)[None]
    load *= np.exp(bend * _energy_bend(load, bend, targets[0, 0] / step_hours).astype(np.float32))
    # What this last factor mends is of the size of rounding.
    load *= (targets[0] / step_hours / load.sum(axis=0, dtype=float)).astype(np.float32)
    return load[None]


def _energy_bend(load: Floats, bend: Floats, totals: Floats) -> Floats:
    """Newton's method on the log of the sum, which is convex, over sums of about a day."""
    days = [slice(*ends) for ends in pairwise(np.linspace(0, len(load), 366).astype(int))]
    sums, bends = (
        np.array([one[day].sum(axis=0, dtype=float) for day in days]) for one in (load, bend)
    )
    bends /= np.array([[day.stop - day.start] for day in days])
    size = np.zeros(len(totals))
    for _ in range(NEWTON_STEPS):
        parts = sums * np.exp(bends * size)
        found = parts.sum(axis=0)
        size -= np.log(found / totals) * found / (parts * bends).sum(axis=0)
    return size

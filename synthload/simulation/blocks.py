"""The two kinds of task: the anchors over a stretch of time, and a block of followers in it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from synthload.calibration.contents import Parameters, Variation
from synthload.schema import Floats, Integers
from synthload.seasonality.calendar import DayGrid
from synthload.simulation.feeders import anchor_feeders, draw_feeders, shape_change
from synthload.simulation.streams import TILE_FEEDERS, Noise
from synthload.simulation.threads import single_threaded_blas


@dataclass(frozen=True)
class Run:
    """All that a value depends on, beside its realization, feeder and step."""

    parameters: Parameters
    seed: int
    start: pd.Timestamp
    # Each feeder is then the anchor of its own index, unvaried.
    at_anchors: bool = False

    def times(self, steps: range) -> pd.DatetimeIndex:
        step = pd.Timedelta(minutes=self.parameters.calendar.step_minutes)
        first = self.start.tz_convert("UTC") + steps.start * step
        return pd.date_range(first, periods=len(steps), freq=step)

    def noise(self, realization: int) -> Noise:
        return Noise(self.seed, int(self.start.timestamp()) // 60, realization)


@dataclass(frozen=True)
class Stretch:
    """The anchors over some steps of one realization. `mean` and `spread` are (site, time)."""

    realization: int
    steps: range
    grid: DayGrid
    mean: Floats
    spread: Floats
    broadcast: Any
    state: Any


def simulate_anchors(run: Run, realization: int, steps: range, before: Stretch | None) -> Stretch:
    """Continue the stretch `before`, or with none start at step 0, already stationary."""
    model, profile = run.parameters.model, run.parameters.profile
    first = 0 if before is None else model.burn_in_steps + steps.start
    drawn = range(first, model.burn_in_steps + steps.stop)
    with single_threaded_blas():
        noise = run.noise(realization).anchors(drawn, model.noise_width)
        path, state = model.advance(noise, None if before is None else before.state)
        grid = run.parameters.calendar.grid(run.times(steps))
        mean, log_spread = (
            np.ascontiguousarray(grid.by_step(part).T, dtype=np.float32)
            for part in (profile.mean, profile.log_spread)
        )
        broadcast = model.broadcast(path[-len(steps) :])
    return Stretch(realization, steps, grid, mean, np.exp(log_spread), broadcast, state)


def simulate_followers(run: Run, stretch: Stretch, indices: range) -> Floats:
    """(time, feeder) load in kW.

    It is made a few feeders at a time, so that every pass over them stays in the CPU's cache.
    """
    parameters, steps = run.parameters, stretch.steps
    model, variation = parameters.model, parameters.variation
    feeders = (
        anchor_feeders(parameters, indices)
        if run.at_anchors
        else draw_feeders(parameters, run.seed, indices)
    )
    noise = run.noise(stretch.realization)
    drawn = range(steps.start, steps.stop + model.memory_steps)
    lowest = np.where(parameters.anchors.reverse_flow, -np.inf, 0).astype(np.float32)
    load_kw = np.empty((len(steps), len(indices)), np.float32)

    with single_threaded_blas():
        for tile in range(indices.start // TILE_FEEDERS, -(-indices.stop // TILE_FEEDERS)):
            origin = tile * TILE_FEEDERS
            first, stop = max(origin, indices.start), min(origin + TILE_FEEDERS, indices.stop)
            columns = slice(first - indices.start, stop - indices.start)
            parents = feeders.parents[columns]

            own_noise = noise.followers(tile, drawn)[first - origin : stop - origin]
            load = model.follow(stretch.broadcast, parents, own_noise)
            load *= stretch.spread[parents]
            load += stretch.mean[parents]
            _bend_tails(load, variation, parents)
            np.maximum(load, lowest[parents, None], out=load)

            log_factor = shape_change(variation, parents, feeders.blend[columns])
            log_factor[0] += np.log(feeders.size_kw[columns])
            factor = np.exp(stretch.grid.by_step(log_factor))
            factor *= load.T
            load_kw[:, columns] = factor
    return load_kw


def _bend_tails(load: Floats, variation: Variation, parents: Integers) -> None:
    rows = parents[:, None]
    tail = np.maximum(load - variation.knee[rows], 0)
    tail *= variation.tail_slope[rows] - 1
    load += tail
    # A line through the low knee that is no steeper than the load lies above it only to the left.
    np.multiply(load, variation.low_slope[rows], out=tail)
    tail += variation.low_knee[rows] * (1 - variation.low_slope[rows])
    np.maximum(load, tail, out=load)

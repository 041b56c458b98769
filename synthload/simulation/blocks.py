"""The two kinds of task: the anchors over a stretch of time, and a block of followers in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from synthload.calibration.contents import Parameters, Variation
from synthload.schema import Floats, Integers
from synthload.seasonality.calendar import DayGrid
from synthload.simulation.feeders import Feeders, anchor_feeders, draw_feeders, shape_change
from synthload.simulation.field import Field
from synthload.simulation.streams import Noise, Purpose, tiles
from synthload.simulation.threads import single_threaded_blas


@dataclass(frozen=True)
class Placed:
    """Feeders at given positions. Their anomalies are the field's there, and not the model's."""

    positions: Floats
    field: Field


@dataclass(frozen=True)
class Run:
    """All that a value depends on, beside its realization, feeder and step."""

    parameters: Parameters
    seed: int
    start: pd.Timestamp
    # Each feeder is then the anchor of its own index, unvaried.
    at_anchors: bool = False
    placed: Placed | None = None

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
        broadcast = state = None
        if run.placed is None:
            noise = run.noise(realization).shared(Purpose.ANCHOR_NOISE, drawn, model.noise_width)
            path, state = model.advance(noise, None if before is None else before.state)
            broadcast = model.broadcast(path[-len(steps) :])
        grid = run.parameters.calendar.grid(run.times(steps))
        mean, spread = (np.ascontiguousarray(one.T, dtype=np.float32) for one in profile.at(grid))
    return Stretch(realization, steps, grid, mean, spread, broadcast, state)


@dataclass(frozen=True)
class Followed:
    """The (feeder, time) anomalies of some rows of a block, and the whole block's state."""

    rows: slice
    anomaly: Floats
    state: Any


def simulate_followers(
    run: Run, stretch: Stretch, indices: range, state: Any = None
) -> tuple[Floats, Any]:
    """(time, feeder) load in kW, and the state for the next stretch if the model has one."""
    feeders = feeders_of(run, indices)
    load_kw, after = np.empty((len(stretch.steps), len(indices)), np.float32), None
    with single_threaded_blas():
        for part in follow(run, stretch, feeders.parents, indices, state):
            load_kw[:, part.rows] = dress(run, stretch, feeders[part.rows], part.anomaly)
            after = part.state
    return load_kw, after


def feeders_of(run: Run, indices: range) -> Feeders:
    if run.at_anchors:
        return anchor_feeders(run.parameters, indices)
    return draw_feeders(run.parameters, run.seed, indices)


def follow(
    run: Run, stretch: Stretch, parents: Integers, indices: range, state: Any = None
) -> Iterator[Followed]:
    """A few feeders at a time, so that every pass over them stays in the CPU's cache."""
    model, steps, noise = run.parameters.model, stretch.steps, run.noise(stretch.realization)
    if run.placed is not None:
        field, positions = run.placed.field, run.placed.positions[indices]
        whole = field.anomaly(noise, steps, indices, positions, parents)
        for tile in tiles(indices):
            yield Followed(_rows(tile, indices), whole[_rows(tile, indices)], None)
        return
    first_step = steps.start + (0 if state is None else model.memory_steps)
    drawn = range(first_step, steps.stop + model.memory_steps)
    # A model with a state steps through time in Python, which pays only for many feeders at once.
    for batch in [indices] if model.remembers else tiles(indices):
        rows = _rows(batch, indices)
        own = noise.own(Purpose.FOLLOWER_NOISE, batch, drawn)
        anomaly, after = model.follow(stretch.broadcast, parents[rows], own, state)
        for tile in tiles(batch):
            yield Followed(_rows(tile, indices), anomaly[_rows(tile, batch)], after)


def _rows(part: range, whole: range) -> slice:
    return slice(part.start - whole.start, part.stop - whole.start)


def dress(run: Run, stretch: Stretch, feeders: Feeders, anomaly: Floats) -> Floats:
    """(time, feeder) load in kW, from (feeder, time) anomalies, which are overwritten."""
    variation, parents, load = run.parameters.variation, feeders.parents, anomaly
    load *= stretch.spread[parents]
    load += stretch.mean[parents]
    _bend_tails(load, variation, parents)
    lowest = np.where(run.parameters.anchors.reverse_flow[parents], -np.inf, 0).astype(np.float32)
    np.maximum(load, lowest[:, None], out=load)

    log_factor = shape_change(variation, parents, feeders.blend)
    log_factor[0] += np.log(feeders.size_kw)
    factor = np.exp(stretch.grid.by_step(log_factor))
    factor *= load.T
    return factor


def _bend_tails(load: Floats, variation: Variation, parents: Integers) -> None:
    rows = parents[:, None]
    tail = np.maximum(load - variation.knee[rows], 0)
    tail *= variation.tail_slope[rows] - 1
    load += tail
    # A line through the low knee that is no steeper than the load lies above it only to the left.
    np.multiply(load, variation.low_slope[rows], out=tail)
    tail += variation.low_knee[rows] * (1 - variation.low_slope[rows])
    np.maximum(load, tail, out=load)

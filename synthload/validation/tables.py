"""Load of any size, and the hourly year of it that statistics are taken from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from synthload.schema import Floats, Integers

FEWEST_DAYS = 14
BATCH_VALUES = 2_500_000
HOUR = pd.Timedelta(hours=1)
# Named by their months, since summer is not the same quarter everywhere.
SEASONS = ("Dec–Feb", "Mar–May", "Jun–Aug", "Sep–Nov")


@dataclass(frozen=True)
class LoadTable:
    """`read(realization, steps, feeders)` gives a (time, feeder) piece in kW, with NaN in gaps."""

    label: str
    times: pd.DatetimeIndex
    positions: Floats
    names: pd.Index
    realizations: int
    read: Callable[[int, slice, Integers], Floats]
    # Whether its seasons come half a year after the fitted ones, and its weekend on other days.
    turned: bool = False
    other_weekend: bool = False

    @property
    def years(self) -> int:
        """How many spans of about a year it has, over all realizations."""
        return self.realizations * len(year_spans(self.times))

    def hourly(self, realization: int, span: slice, feeders: Integers) -> "Hourly":
        times = self.times[span]
        clock = (
            times if times[1] - times[0] == HOUR else times.to_series().resample("h").size().index
        )
        load_kw = np.empty((len(feeders), len(clock)), np.float32)
        for batch in batches(len(feeders), len(times)):
            piece = self.read(realization, span, feeders[batch])
            if clock is not times:
                piece = pd.DataFrame(piece, times, copy=False).resample("h").mean().to_numpy()
            load_kw[batch] = piece.T
        return Hourly(load_kw, clock, feeders, self.turned)


@dataclass(frozen=True)
class Hourly:
    """(feeder, hour) load on the local clock. `feeders` are the rows' indices in their table."""

    load_kw: Floats
    clock: pd.DatetimeIndex
    feeders: Integers
    turned: bool = False

    @cached_property
    def size_kw(self) -> Floats:
        """Mean absolute load; NaN for a feeder that is mostly gaps, or that never varies."""
        hours, total, spread = np.zeros((3, len(self.load_kw)))
        for batch in batches(*self.load_kw.shape):
            rows = self.load_kw[batch]
            seen = np.isfinite(rows)
            hours[batch], total[batch] = seen.sum(axis=1), np.abs(rows).sum(axis=1, where=seen)
            spread[batch] = np.fmax.reduce(rows, axis=1) - np.fmin.reduce(rows, axis=1)
        is_live = (hours >= hours.max() / 2) & (spread > 0)
        return np.where(is_live, total / np.maximum(hours, 1), np.nan).astype(np.float32)

    @property
    def live(self) -> Integers:
        """The rows that have a size."""
        return np.flatnonzero(np.isfinite(self.size_kw))

    def unit_load(self, rows: Integers) -> Floats:
        """These rows, each over its size."""
        return self.load_kw[rows] / self.size_kw[rows, None]

    def total(self, weights: Floats) -> Floats:
        """The weighted sum of the live rows, over its size.

        In an hour with gaps, the feeders that are there stand for all, if they are the larger half.
        """
        total, present = np.zeros((2, len(self.clock)))
        live = self.live
        for rows in (live[batch] for batch in batches(len(live), len(self.clock))):
            load_kw, weight = self.load_kw[rows], weights[rows].astype(np.float32)
            gaps = np.isnan(load_kw)
            load_kw[gaps] = 0
            total += weight @ load_kw
            present += (weight * self.size_kw[rows]) @ ~gaps
        return total / np.where(present > present.max() / 2, present, np.nan)

    def seasons(self) -> list[np.ndarray]:
        """For each season, which hours are in it: none, if they are too few to judge by."""
        season = (self.clock.month.to_numpy() + 6 * self.turned) % 12 // 3
        seen = np.isfinite(self.load_kw).any(axis=0)
        masks = [season == one for one in range(len(SEASONS))]
        return [mask & long_enough((mask & seen).sum() / 24) for mask in masks]


def batches(rows: int, width: int) -> list[slice]:
    """Slices of rows, small enough that temporary copies of them hardly count."""
    size = max(1, BATCH_VALUES // max(width, 1))
    return [slice(first, first + size) for first in range(0, rows, size)]


def long_enough(days: float) -> bool:
    # Two calendar weeks are an hour short when the clocks go forward.
    return days > FEWEST_DAYS - 0.05


def record_days(times: pd.DatetimeIndex) -> float:
    if len(times) < 2:
        return 0.0
    return len(times) * (times[1] - times[0]) / pd.Timedelta(days=1)


def year_spans(times: pd.DatetimeIndex) -> list[slice]:
    """Regular time steps in equal parts, each as near to a year as can be."""
    count = max(1, round(record_days(times) / 365))
    return [slice(n * len(times) // count, (n + 1) * len(times) // count) for n in range(count)]


def sample(count: int, most: int) -> Integers:
    """All of range(count), or a fixed random choice of `most` from it, in order."""
    return np.sort(np.random.default_rng(0).choice(count, min(count, most), replace=False))

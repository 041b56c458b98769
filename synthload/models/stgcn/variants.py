"""What each variant of the forecaster sees of a record."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from synthload.errors import warn
from synthload.models.protocol import History
from synthload.models.recursion import impulse_responses
from synthload.models.stgcn import channels
from synthload.models.stgcn.network import Inputs
from synthload.schema import Floats, Integers, stored
from synthload.seasonality.calendar import FEATURES, DayGrid
from synthload.seasonality.sun import sun_height
from synthload.seasonality.wall_clock import bridged

SEASONS, WEEKDAYS = 4, 7
# A cell of the metadata's tables leans on its season's and its weekday's own figures, as if on so
# many more days. Otherwise it would give away part of the very day that it is to forecast.
PRIOR_DAYS = 20


@dataclass(frozen=True)
class Frame:
    """A record and its next days, as a network sees them: load = offset + scale · series.

    `past` channels are read before an origin, and `known` ones after it too. All are
    (time, …, site), except the (site, lead, past step) `projection` of each site's autoregression.
    """

    view: "View"
    day: int
    series: Floats
    offset: Floats
    scale: Floats
    past: Floats
    known: Floats
    projection: Floats

    def inputs(self, origin: int, sign: int = 1) -> Inputs:
        day, view = self.day, self.view
        before, after = slice(origin - day, origin), slice(origin, origin + day)
        past, known, ahead = map(
            channels.averaged, (self.past[before], self.known[before], self.known[after])
        )
        if view.variant == "profile":
            lags = self.series[max(origin - self.projection.shape[2], 0) : origin].T
            ahead_alone = (self.projection[:, :, -lags.shape[1] :] @ lags[:, :, None])[:, :, 0].T
            own = channels.in_full(
                ahead_alone.clip(-channels.LARGEST_INPUT, channels.LARGEST_INPUT)
            )
            load = np.concatenate([channels.recent(self.series[:origin], day), own], axis=1)
            series = channels.stacked(load, past, known, ahead, view.traits)
            return Inputs(series, channels.flattened(load))
        series = channels.stacked(channels.in_full(self.series[before]), past, known, ahead)
        # netCDF cannot store an empty layer, so without metadata there is one input of zero.
        direct = ahead if ahead.size else np.zeros((1, 1, series.shape[2]))
        return Inputs(series, channels.flattened(direct))


@dataclass(frozen=True)
class View:
    """The scaling and the tables of a variant, from the load that it was trained on."""

    variant: str
    low: Floats = field(metadata=stored("least load over size", "site"))
    span: Floats = field(metadata=stored("its range, or for profile, its typical spread", "site"))
    own: Floats = field(metadata=stored("autoregression at lags 1, 2, …", "lag", "site"))
    traits: Floats = field(metadata=stored("autocorrelations, centred", "trait", "site"))
    table: Floats = field(
        metadata=stored("metadata: mean and deviation", "season_weekday_slot", "site", "moment")
    )
    covariate_moments: Floats = field(metadata=stored("mean and deviation", "moment", "covariate"))

    @classmethod
    def fit(cls, variant: str, history: History, departures: Floats, own: Floats) -> Self:
        load, grid = history.unit_load, history.calendar.grid(history.times)
        low = np.nanmin(load, axis=0)
        span = np.nanmax(load, axis=0) - low + 1e-9
        table: Floats = np.zeros((1, len(low), 2))
        if variant == "profile":
            span = np.sqrt(np.exp(2 * grid.by_step(history.profile.log_spread)).mean(axis=0))
        elif variant.endswith("metadata"):
            table = _tables((load - low) / span, grid)
        covariates = _covariates(history, 0).reshape(-1, _covariate_count(history))
        moments = np.array([covariates.mean(axis=0), covariates.std(axis=0) + 1e-9])
        traits = channels.traits(departures, round(history.calendar.steps_per_day))
        return cls(variant, low, span, own, traits, table, moments)

    def frame(self, history: History, departures: Floats, ahead: int) -> Frame:
        """`departures` are the history's, without gaps. The series is zero in the steps ahead."""
        times = history.times.append(history.ahead(ahead))
        grid, profile = history.calendar.grid(times), history.profile
        mean, spread = profile.at(grid)
        holiday = np.broadcast_to(_holidays(grid)[grid.cells // grid.slots, None], mean.shape)
        series = np.pad(departures, ((0, ahead), (0, 0)))
        if self.variant == "profile":
            offset, scale = mean, spread
            known = np.stack([2 * (mean - 1), 2 * np.log(spread / self.span), holiday], axis=2)
        else:
            # The paper scales to between 0 and 1. Centring that speeds up training.
            offset, scale = (
                np.broadcast_to(one, mean.shape)
                for one in (self.low + self.span / 2, self.span / 4)
            )
            series = (mean + spread * series - offset) / scale
            known = np.empty((*mean.shape, 0))
            if self.variant.endswith("metadata"):
                known = np.dstack([4 * (self.table[_cells(grid)] - [0.5, 0]), holiday])
        centre, deviation = self.covariate_moments
        past = (_covariates(history, ahead) - centre) / deviation
        if (np.median(np.abs(past), axis=(0, 1)) > channels.LARGEST_INPUT).any():
            warn(
                "A covariate lies far outside what the network was trained on. Check its unit, and "
                "the order of --covariates."
            )
        past = past.clip(-channels.LARGEST_INPUT, channels.LARGEST_INPUT)
        series, past, known = (
            np.ascontiguousarray(one.swapaxes(1, -1), np.float32) for one in (series, past, known)
        )
        day = round(history.calendar.steps_per_day)
        return Frame(self, day, series, offset, scale, past, known, _projection(self.own, day))


def _projection(own: Floats, day: int) -> Floats:
    order = len(own)
    psi = impulse_responses(own, day).astype(np.float32)
    # The past drives lead l through the coefficients beyond lag l, and the response passes that on.
    drive = sliding_window_view(np.pad(own.T, ((0, 0), (0, day - 1))), order, axis=1)[:, :, ::-1]
    passing = sliding_window_view(np.pad(psi, ((0, 0), (day - 1, 0))), day, axis=1)[:, :, ::-1]
    return np.ascontiguousarray(passing) @ drive.astype(np.float32)


def _covariate_count(history: History) -> int:
    return 1 if history.covariates is None else history.covariates.shape[2]


def _covariates(history: History, ahead: int) -> Floats:
    """(time, site, covariate). In gaps and in the steps ahead, the day before repeats."""
    if history.covariates is None:
        half_step = pd.Timedelta(minutes=history.calendar.step_minutes / 2)
        times = history.times.append(history.ahead(ahead)) + half_step
        return sun_height(times, history.positions)[:, :, None]
    values = np.pad(history.covariates, ((0, ahead), (0, 0), (0, 0)), constant_values=np.nan)
    rows = values.reshape(len(values), -1).T
    return bridged(rows, round(history.calendar.steps_per_day)).T.reshape(values.shape)


def _holidays(grid: DayGrid) -> Floats:
    return grid.features[:, list(FEATURES).index("holiday")]


def _cells(grid: DayGrid) -> Integers:
    """Each step's row in the tables. A holiday counts as a Sunday."""
    day, slot = np.divmod(grid.cells, grid.slots)
    weekday = np.where(_holidays(grid), WEEKDAYS - 1, grid.dates.day_of_week)
    return (grid.dates.month.to_numpy() % 12 // 3 * WEEKDAYS + weekday)[day] * grid.slots + slot


def _tables(scaled: Floats, grid: DayGrid) -> Floats:
    """The mean and the deviation by season, weekday and slot."""
    cells, rows = _cells(grid), np.arange(SEASONS * WEEKDAYS * grid.slots)
    season, weekday, slot = np.unravel_index(rows, (SEASONS, WEEKDAYS, grid.slots))
    levels = [0 * rows, slot, season * grid.slots + slot, weekday * grid.slots + slot, rows]

    def means(values: Floats) -> Floats:
        table = np.zeros((len(rows), values.shape[1]))
        for level in levels:
            groups = pd.DataFrame(values - table[cells]).groupby(level[cells])
            effect = groups.sum() / (groups.count() + (PRIOR_DAYS if level is rows else 1e-9))
            table += effect.reindex(level, fill_value=0).to_numpy()
        return table

    mean = means(scaled)
    return np.stack([mean, np.sqrt(np.maximum(means((scaled - mean[cells]) ** 2), 0))], axis=2)

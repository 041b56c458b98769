"""The statistics that stand for a load table, whether measured or synthetic.

They are taken on hourly means, a year at a time, and averaged over years and realizations, so that
records of different lengths and steps compare fairly.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from synthload.errors import SynthloadError
from synthload.schema import Floats, Integers, stored
from synthload.validation.correlation import Pairs, spectra

TIME_LAGS_HOURS = 48
FEWEST_DAYS = 14
MOST_FEEDERS = 5000
MOST_YEARS = 10
BATCH_VALUES = 2_500_000

RHO = ("spatial_lag", "time_lag")


@dataclass(frozen=True)
class LoadTable:
    """Load of any size. `read(realization, steps, feeders)` gives a (time, feeder) piece."""

    label: str
    times: pd.DatetimeIndex
    positions: Floats
    realizations: int
    read: Callable[[int, slice, Integers], Floats]

    @property
    def years(self) -> int:
        """How many spans of about a year it has, over all realizations."""
        return self.realizations * len(year_spans(self.times))


@dataclass(frozen=True)
class Statistics:
    """`pairs` counts the ordered pairs at each spatial lag; where it is 0, ρ holds 0."""

    rho_differenced: Floats = field(metadata=stored("ρ after differences at 24 and 168 h", *RHO))
    rho_anomaly: Floats = field(metadata=stored("ρ of departures from the usual load", *RHO))
    pairs: Integers = field(metadata=stored("ordered pairs of sites", "spatial_lag"))
    reach_km: float
    feeders: int
    years: int
    days_per_year: float

    def rho(self, series: str) -> Floats:
        return np.where(self.pairs[:, None] > 0, getattr(self, f"rho_{series}"), np.nan)


def differenced(load: pd.DataFrame) -> Floats:
    """Hourly load less that of a day before, and that less its value a week before."""
    values = load.to_numpy()
    daily = values[24:] - values[:-24]
    return daily[168:] - daily[:-168]


def anomaly(load: pd.DataFrame) -> Floats:
    """Hourly load less its mean for the month, the local hour, and weekday or weekend."""
    clock = load.index
    kind = (clock.month * 2 + (clock.day_of_week >= 5)) * 24 + clock.hour
    usual = load.groupby(kind).mean()
    return load.to_numpy() - usual.to_numpy()[usual.index.get_indexer(kind)]


SERIES = {"differenced": differenced, "anomaly": anomaly}


def describe(table: LoadTable, reach_km: float) -> Statistics:
    """Time and memory are bounded: at most MOST_FEEDERS feeders and MOST_YEARS years are read."""
    times = table.times
    days = record_days(times)
    if not long_enough(days):
        raise SynthloadError(
            f"{table.label} covers {days:.3g} days, and weekly differences need {FEWEST_DAYS}. "
            "Give a longer period."
        )
    spans = year_spans(times)
    years = [divmod(int(index), len(spans)) for index in sample(table.years, MOST_YEARS)]
    feeders = sample(len(table.positions), MOST_FEEDERS)
    pairs = Pairs(table.positions[feeders], reach_km)

    found = [_correlations(table, r, spans[year], feeders, pairs) for r, year in years]
    rho = {}
    for name in SERIES:
        # A year with long gaps counts for less, and an empty one for nothing.
        tables, counts = zip(*(year[name] for year in found), strict=True)
        rho[f"rho_{name}"] = np.nan_to_num(np.average(tables, 0, np.add(counts, 1e-9)))
    return Statistics(
        **rho,
        pairs=pairs.counts,
        reach_km=reach_km,
        feeders=len(feeders),
        years=len(years),
        days_per_year=days / len(spans),
    )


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


def _correlations(
    table: LoadTable, realization: int, span: slice, feeders: Integers, pairs: Pairs
) -> dict[str, tuple[Floats, int]]:
    """For each series, ρ and how many values it rests on."""
    times = table.times[span]
    rows = pairs.order.argsort()
    transforms: dict[str, np.ndarray] = {}
    steps, counts = {}, dict.fromkeys(SERIES, 0)
    size = max(1, BATCH_VALUES // len(times))
    for first in range(0, len(feeders), size):
        batch = slice(first, first + size)
        load = pd.DataFrame(table.read(realization, span, feeders[batch]), times, copy=False)
        if times[1] - times[0] != pd.Timedelta(hours=1):
            load = load.resample("h").mean()
        for name, derive in SERIES.items():
            series = derive(load)
            piece = spectra(series, TIME_LAGS_HOURS)
            if name not in transforms:
                transforms[name] = np.empty((len(feeders), piece.shape[1]), piece.dtype)
            transforms[name][rows[batch]], steps[name] = piece, len(series)
            counts[name] += int(np.isfinite(series).sum())
    return {
        name: (pairs.correlation(transforms[name], steps[name], TIME_LAGS_HOURS), counts[name])
        for name in SERIES
    }

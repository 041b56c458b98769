"""ρ(h;τ) of a year of load: whole, by season and by half."""

from dataclasses import dataclass, field

import numpy as np

from synthload.schema import Floats, Integers, stored
from synthload.space.lags import SPATIAL_LAGS
from synthload.validation.correlation import Pairs, spectra
from synthload.validation.series import SERIES
from synthload.validation.tables import Hourly, batches

TIME_LAGS_HOURS = 48
RHO = ("spatial_lag", "time_lag")


@dataclass(frozen=True)
class Dependence:
    """Of one of the `SERIES`. ρ is NaN at a lag without pairs, and in a season without load."""

    rho: Floats = field(metadata=stored("ρ(h;τ)", "year", *RHO))
    values: Floats = field(metadata=stored("values that ρ rests on", "year"))
    rho_by_season: Floats = field(metadata=stored("from Dec–Feb on", "year", "season", *RHO))
    rho_by_half: Floats = field(metadata=stored("first and second half", "year", "half", *RHO))


@dataclass(frozen=True)
class Network:
    """Some rows of each year, and their pairs."""

    rows: Integers
    pairs: Pairs

    @property
    def ordered(self) -> Integers:
        return self.rows[self.pairs.order]


def dependence(
    year: Hourly, name: str, everyone: Network, few: Network, halves: bool
) -> Dependence:
    """The whole year is taken on `everyone`, and its parts on `few`, which is faster.

    Without `halves`, ρ by half is left as NaN.
    """
    derive, rows = SERIES[name], everyone.ordered
    transforms, values = np.empty((0, 0)), 0
    for batch in batches(len(rows), len(year.clock)):
        series = derive(year.load_kw[rows[batch]], year.clock)
        piece = spectra(series, TIME_LAGS_HOURS)
        if not transforms.size:
            transforms = np.empty((len(rows), piece.shape[1]), piece.dtype)
        transforms[batch] = piece
        values += int(np.count_nonzero(np.isfinite(series)))
    steps = series.shape[1]
    rho = everyone.pairs.correlation(transforms, steps, TIME_LAGS_HOURS)
    del transforms

    series = derive(year.load_kw[few.ordered], year.clock)
    by_season = [_rho(series[:, season[-steps:]], few.pairs) for season in year.seasons()]
    seen = np.flatnonzero(np.isfinite(series).any(axis=0) & halves)
    by_half = [_rho(series[:, half], few.pairs) for half in np.array_split(seen, 2)]
    return Dependence(rho, np.array(values, float), np.array(by_season), np.array(by_half))


def _rho(series: Floats, pairs: Pairs) -> Floats:
    steps = series.shape[1]
    if steps <= TIME_LAGS_HOURS:
        return np.full((SPATIAL_LAGS + 1, TIME_LAGS_HOURS + 1), np.nan)
    return pairs.correlation(spectra(series, TIME_LAGS_HOURS), steps, TIME_LAGS_HOURS)

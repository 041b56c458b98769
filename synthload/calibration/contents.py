"""What a calibration holds. Field names are the names in the file."""

from dataclasses import dataclass, field

import numpy as np

from synthload.models.cellular.model import CellularModel
from synthload.models.protocol import Forecaster, Model
from synthload.schema import Floats, Integers, stored
from synthload.seasonality.calendar import Calendar
from synthload.seasonality.profile import COEFFICIENTS, Profile
from synthload.validation.statistics import Statistics
from synthload.validation.yearly.statistics import YearlyStatistics


@dataclass(frozen=True)
class Credits:
    """What the user said about the measured load."""

    credit: str
    licence: str
    region: str
    site_kind: str
    description: str

    @property
    def full_credit(self) -> str:
        return "; ".join(filter(None, (self.credit, self.licence)))


@dataclass(frozen=True)
class Source(Credits):
    """The measured load that was fitted. Times are ISO 8601, in UTC."""

    sites: int
    first_time: str
    last_time: str
    # The part of the year that the record covers: its first day, from 0, and its length.
    season_first_day: int
    season_days: int
    months: Integers = field(metadata=stored("calendar months with data", "month"))
    nearest_km: float
    reach_km: float


@dataclass(frozen=True)
class Anchors:
    """The fitted sites. Each new feeder takes one of them as its parent."""

    names: np.ndarray = field(metadata=stored("as the load has them", "site"))
    positions: Floats = field(metadata=stored("WGS84 latitude and longitude", "site", "axis"))
    size_kw: Floats = field(metadata=stored("mean absolute load, kW", "site"))
    reverse_flow: Integers = field(metadata=stored("1 if load may be negative", "site"))


@dataclass(frozen=True)
class Variation:
    """How a new feeder differs from its parent, and how far its peaks and troughs go."""

    scatter_km: Floats = field(metadata=stored("deviation of the position, km", "site"))
    log_size_deviation: float
    log_shape: Floats = field(metadata=stored("log of the mean profile", *COEFFICIENTS))
    kin: Integers = field(metadata=stored("the site, then those most like it", "site", "kin"))
    blend_radians: float
    knee: Floats = field(metadata=stored("load over size where the upper tail starts", "site"))
    tail_slope: Floats = field(metadata=stored("factor on load above the knee", "site"))
    low_knee: Floats = field(metadata=stored("load over size where the lower tail starts", "site"))
    low_slope: Floats = field(metadata=stored("factor, up to 1, on the lower tail", "site"))
    level: Floats = field(metadata=stored("factor on size that keeps the mean load", "site"))


@dataclass(frozen=True)
class Parameters:
    """All that simulating needs."""

    calendar: Calendar
    anchors: Anchors
    profile: Profile
    variation: Variation
    model: Model


@dataclass(frozen=True)
class Contents:
    name: str
    package_version: str
    source: Source
    parameters: Parameters
    forecaster: Forecaster
    statistics: Statistics


@dataclass(frozen=True)
class YearlySource(Credits):
    """The cells that were fitted. A `unit` of energy means yearly energy, and of power, peaks."""

    sites: int
    first_time: str
    last_time: str
    unit: str


@dataclass(frozen=True)
class YearlyContents:
    name: str
    package_version: str
    source: YearlySource
    model: CellularModel
    statistics: YearlyStatistics

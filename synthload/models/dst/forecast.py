"""The DST as a forecaster."""

from dataclasses import dataclass
from typing import Self

from synthload.models import linear, moments
from synthload.models.dst.estimation import Dst, fit_dst, fit_usual_dst
from synthload.models.followers import reach_of
from synthload.models.protocol import History
from synthload.models.settings import Settings
from synthload.schema import Floats
from synthload.space.lags import lags_among


@dataclass(frozen=True)
class DstForecaster(linear.AroundProfile):
    dst: Dst

    @classmethod
    def fit(cls, history: History, settings: Settings) -> Self:
        reach = reach_of(len(history.times), history.calendar.steps_per_day)
        series = moments.without_gaps(linear.departures(history), reach.order)
        return cls(fit_usual_dst(series, history.positions, reach))

    @property
    def process(self) -> Dst:
        return self.dst


class PaperDst(linear.Differenced):
    """The first-order DST by plain least squares."""

    @staticmethod
    def fit_process(scores: Floats, positions: Floats, settings: Settings) -> Dst:
        series, lags = moments.without_gaps(scores, 1), lags_among(positions)
        radius = 1 - 1 / len(series)
        return fit_dst(series, lags, order=1, cross_lags=1, penalty=0, largest_radius=radius)

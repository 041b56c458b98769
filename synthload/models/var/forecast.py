"""The VAR as a forecaster."""

from dataclasses import dataclass
from typing import Self

from synthload.models import linear, moments
from synthload.models.followers import reach_of
from synthload.models.protocol import History
from synthload.models.settings import Settings
from synthload.models.var.estimation import Var, fit_var, usual_lags
from synthload.schema import Floats


@dataclass(frozen=True)
class VarForecaster(linear.AroundProfile):
    var: Var

    @classmethod
    def fit(cls, history: History, settings: Settings) -> Self:
        per_day = history.calendar.steps_per_day
        reach = reach_of(len(history.times), per_day)
        series = moments.without_gaps(linear.departures(history), reach.order)
        lags = settings.lags or usual_lags(per_day, len(series) // 7)
        return cls(fit_var(series, lags, settings.shrinkage, reach.largest_radius))

    @property
    def process(self) -> Var:
        return self.var


class PaperVar(linear.Differenced):
    """VAR(1) without shrinkage, unless the settings say otherwise."""

    @staticmethod
    def fit_process(scores: Floats, positions: Floats, settings: Settings) -> Var:
        series = moments.without_gaps(scores, 1)
        return fit_var(series, settings.lags or (1,), settings.shrinkage or 0, 1 - 1 / len(series))

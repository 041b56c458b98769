"""The VAR as a generator."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from synthload.models.factored import Factored
from synthload.models.followers import STEPS_PER_LAG, Reach
from synthload.models.protocol import Forecaster, Training
from synthload.models.var.estimation import Var, fit_var, usual_lags
from synthload.models.var.forecast import PaperVar, VarForecaster
from synthload.schema import Floats


@dataclass(frozen=True)
class VarModel(Factored):
    local: Var

    settings: ClassVar[tuple[str, ...]] = ("lags", "shrinkage")
    forecaster: ClassVar[type[Forecaster]] = VarForecaster
    paper_forecaster: ClassVar[type[Forecaster]] = PaperVar

    @staticmethod
    def fit_local(series: Floats, training: Training, reach: Reach) -> Var:
        settings = training.settings
        lags = settings.lags or usual_lags(training.steps_per_day, len(series) // STEPS_PER_LAG)
        return fit_var(series, lags, settings.shrinkage, reach.largest_radius)

    def describe(self) -> dict[str, float]:
        var = self.local
        return {
            "regional_factors": len(self.regional.noise_root),
            "lags": len(var.lags),
            "longest_lag": int(var.lags[-1]),
            "coefficients": var.matrices.size + var.intercept.size,
            "shrinkage": var.shrinkage,
            "median_own_coefficient_at_first_lag": float(np.median(np.diag(var.matrices[0]))),
            "spectral_radius": self.spectral_radius,
        }

"""The DST as a generator."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from synthload.models.dst.estimation import Dst, fit_usual_dst
from synthload.models.dst.forecast import DstForecaster, PaperDst
from synthload.models.factored import Factored
from synthload.models.followers import Reach
from synthload.models.protocol import Forecaster, Training
from synthload.schema import Floats


@dataclass(frozen=True)
class DstModel(Factored):
    local: Dst

    settings: ClassVar[tuple[str, ...]] = ()
    forecaster: ClassVar[type[Forecaster]] = DstForecaster
    paper_forecaster: ClassVar[type[Forecaster]] = PaperDst

    @staticmethod
    def fit_local(series: Floats, training: Training, reach: Reach) -> Dst:
        return fit_usual_dst(series, training.positions, reach)

    def describe(self) -> dict[str, float]:
        dst = self.local
        return {
            "regional_factors": len(self.regional.noise_root),
            "own_lags": len(dst.lambda_),
            "neighbour_lags": len(dst.gamma),
            "alpha": dst.alpha,
            "median_lambda_at_lag_1": float(np.median(dst.lambda_[0])),
            "median_gamma_at_lag_1": float(np.median(dst.gamma[0])),
            "median_theta": float(np.median(dst.theta)),
            "spectral_radius": self.spectral_radius,
        }

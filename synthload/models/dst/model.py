"""The DST as a generator.

    anchor's shared part = regional factors + DST
    follower's anomaly   = its parent's shared part + an autoregression of its own

Nobody listens to a follower, so the whole system is stable when each part is.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import scipy.fft

from synthload.models import moments, sharing
from synthload.models.dst.estimation import Dst, fit_dst
from synthload.models.protocol import Training
from synthload.models.recursion import impulse_responses
from synthload.models.regional import RegionalFactors, fit_regional
from synthload.schema import Floats, Integers, stored
from synthload.space.lags import lags_among

# Eight days of lags carry the weekly echo. Fine steps and short records get fewer.
ORDER_DAYS = 8
LARGEST_ORDER = 400
STEPS_PER_LAG = 7
CROSS_LAGS = 2
GAMMA_PENALTY = 0.01
# Stability: every disturbance of the anchors falls by 1/e within this time.
SLOWEST_DECAY_DAYS = 90
# A follower's own noise is forgotten after this long. That makes any stretch of time computable
# without the one before it.
MEMORY_DAYS = 56

State = tuple[Floats | None, Floats | None]


@dataclass(frozen=True)
class Broadcast:
    """Per anchor: the shared path, and the spectrum of its followers' own filter."""

    shared: Floats
    own_filter: np.ndarray
    transform_steps: int


@dataclass(frozen=True)
class DstModel:
    regional: RegionalFactors
    dst: Dst
    own_coefficients: Floats = field(metadata=stored("followers' lags 1, 2, …", "lag", "site"))
    own_deviation: Floats = field(metadata=stored("deviation of followers' noise", "site"))
    spectral_radius: float
    memory_steps: int

    @classmethod
    def fit(cls, training: Training) -> Self:
        steps, per_day = len(training.anomalies), training.steps_per_day
        order = min(round(ORDER_DAYS * per_day), LARGEST_ORDER, steps // STEPS_PER_LAG)
        largest_radius = float(np.exp(-1 / min(SLOWEST_DECAY_DAYS * per_day, steps)))

        shared, own = sharing.split(training.anomalies, per_day)
        regional, remainder = fit_regional(
            shared, order=order, steps_per_day=per_day, largest_radius=largest_radius
        )
        dst = fit_dst(
            remainder,
            lags_among(training.positions),
            order=order,
            cross_lags=CROSS_LAGS,
            penalty=GAMMA_PENALTY,
            largest_radius=largest_radius,
        )
        coefficients, deviation = moments.fit_autoregressions(moments.autocovariances(own, order))
        radius = max(part.recursion().spectral_radius() for part in (regional, dst))
        memory_steps = min(round(MEMORY_DAYS * per_day), steps)
        return cls(regional, dst, coefficients, deviation, radius, memory_steps)

    @property
    def noise_width(self) -> int:
        return sum(self.regional.loadings.shape)

    @property
    def burn_in_steps(self) -> int:
        """Until even the slowest mode has 95% of its variance."""
        decay = -np.log(max(self.spectral_radius, 0.5))
        return len(self.own_coefficients) + int(1.5 / decay)

    def describe(self) -> dict[str, float]:
        dst = self.dst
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

    def stability(self, steps_per_day: float) -> str:
        radius = self.spectral_radius
        if radius >= 1:
            return f"Unstable: the spectral radius is {radius:.6f}, so long runs drift."
        days = -1 / np.log(max(radius, 1e-9)) / steps_per_day
        return (
            f"Stable for any number of feeders: the spectral radius is {radius:.6f}, so the "
            f"slowest disturbance falls by 1/e in {days:.3g} days."
        )

    def advance(self, noise: Floats, state: State | None) -> tuple[Floats, State]:
        regional, dst = self.regional, self.dst
        factor_past, dst_past = state or (None, None)
        factor_noise, dst_noise = np.hsplit(noise.astype(float), [len(regional.noise_root)])
        factors, factor_past = regional.recursion().run(
            factor_noise @ regional.noise_root.T, factor_past
        )
        local, dst_past = dst.recursion().run(
            dst.intercept + dst_noise @ dst.noise_root.T, dst_past
        )
        return factors @ regional.loadings.T + local, (factor_past, dst_past)

    def broadcast(self, path: Floats) -> Broadcast:
        response = impulse_responses(self.own_coefficients, self.memory_steps + 1)
        response = (response * self.own_deviation[:, None]).astype(np.float32)
        length = scipy.fft.next_fast_len(self.memory_steps + len(path), real=True)
        shared = np.ascontiguousarray(path.T, dtype=np.float32)
        return Broadcast(shared, scipy.fft.rfft(response, length), length)

    def follow(self, broadcast: Broadcast, parents: Integers, noise: Floats) -> Floats:
        spectrum = scipy.fft.rfft(noise, broadcast.transform_steps)
        spectrum *= broadcast.own_filter[parents]
        own = scipy.fft.irfft(spectrum, broadcast.transform_steps, overwrite_x=True)
        anomaly = broadcast.shared[parents]
        anomaly += own[:, self.memory_steps : noise.shape[1]]
        return anomaly

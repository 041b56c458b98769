"""Regional factors: the few patterns, mostly weather, that move many sites at once."""

from dataclasses import dataclass, field

import numpy as np

from synthload.models import moments
from synthload.models.recursion import Recursion, damping
from synthload.schema import Floats, stored

MOST_FACTORS = 8
SITES_PER_FACTOR = 3
# With fewer steps per coefficient, the autoregression would begin to memorise the record.
STEPS_PER_COEFFICIENT = 4


@dataclass(frozen=True)
class RegionalFactors:
    """A vector autoregression of the factors, and each site's response to them."""

    loadings: Floats = field(metadata=stored("response to each factor", "site", "factor"))
    matrices: Floats = field(metadata=stored("lags 1, 2, …", "lag", "factor", "other_factor"))
    noise_root: Floats = field(
        metadata=stored("square root of the noise covariance", "factor", "other_factor")
    )

    def recursion(self) -> Recursion:
        return Recursion(np.empty((0, len(self.noise_root))), self.matrices)


def regional_loadings(series: Floats, steps_per_day: float) -> Floats:
    """(site, factor) orthonormal patterns, no more than the record has days to fit."""
    steps, sites = series.shape
    affordable = steps // STEPS_PER_COEFFICIENT // (int(steps_per_day) + 2)
    count = max(1, min(MOST_FACTORS, sites // SITES_PER_FACTOR, affordable))
    # Levels alone would pick only slow patterns, and miss those that move load within the hour.
    patterns = sum(
        part.T @ part / ((part**2).sum() + 1e-30) for part in (series, np.diff(series, axis=0))
    )
    return np.linalg.eigh(patterns)[1][:, ::-1][:, :count]


def fit_regional(
    series: Floats, *, order: int, steps_per_day: float, largest_radius: float
) -> tuple[RegionalFactors, Floats]:
    """The factors of zero-mean (time, site) series, and the remainder that they leave."""
    loadings = regional_loadings(series, steps_per_day)
    factors, count = series @ loadings, loadings.shape[1]
    order = min(order, len(series) // STEPS_PER_COEFFICIENT // count)

    matrices, noise = moments.fit_vector_autoregression(moments.covariances(factors, order))
    radius = Recursion(np.empty((0, count)), matrices).spectral_radius()
    matrices = matrices * damping(radius, largest_radius, order)[:, None, None]
    regional = RegionalFactors(loadings, matrices, moments.square_root(noise))
    return regional, series - factors @ loadings.T

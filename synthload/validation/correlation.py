"""ρ(h;τ) and D: equations 1, 2 and 11 of Shi, Liu and Yu.

Equation 1 sums over every pair of feeders at each time lag. Here each series is transformed once,
which gives all time lags together, and neighbouring feeders are taken as a group: where a whole
group is at one spatial lag from another feeder, its pairs collapse into one product of sums.
"""

import numpy as np
import scipy.fft

from synthload.schema import Floats, Integers
from synthload.space.distance import compact_groups
from synthload.space.lags import SPATIAL_LAGS, lags_between

GROUP_SIZE = 96


def spectra(series: Floats, time_lags: int) -> np.ndarray:
    """(site, frequency) transforms of the z-scored (time, site) series.

    A gap counts as the site's mean. A site that never varies gives zeros.
    """
    rows = np.ascontiguousarray(series.T, dtype=np.float32)
    seen = np.isfinite(rows)
    rows = np.where(seen, rows, 0)
    mean = rows.sum(axis=1, keepdims=True, dtype=float) / np.maximum(seen.sum(1, keepdims=True), 1)
    rows -= mean.astype(np.float32) * seen
    rows /= np.maximum(rows.std(axis=1, keepdims=True), 1e-20)
    return scipy.fft.rfft(rows, _transform_steps(len(series), time_lags))


class Pairs:
    """The pairs of a set of sites, by spatial lag. Series must come in `order`."""

    def __init__(self, positions: Floats, reach_km: float) -> None:
        groups = compact_groups(positions, GROUP_SIZE)
        self.order: Integers = np.concatenate(groups)
        placed = positions[self.order]
        self.counts = np.zeros(SPATIAL_LAGS + 1, np.int64)
        # Per group: its first site, and its lags to itself and to all later sites.
        self._groups: list[tuple[int, Integers]] = []
        first = 0
        for size in map(len, groups):
            lags = lags_between(placed[first : first + size], placed[first:], reach_km)
            np.fill_diagonal(lags, 0)
            for part in (lags, lags[:, size:]):
                self.counts += np.bincount(part.ravel(), minlength=SPATIAL_LAGS + 2)[:-1]
            self._groups.append((first, lags))
            first += size

    def correlation(self, transforms: np.ndarray, steps: int, time_lags: int) -> Floats:
        """ρ as (spatial lag 0…10, time lag 0…time_lags), from the `spectra` of `steps` values.

        A spatial lag without pairs gives NaN.
        """
        # Pairs count in both orders, so only the real part of a cross-spectrum survives.
        parts = transforms.view(np.float32)
        power = np.zeros((SPATIAL_LAGS + 1, parts.shape[1]))
        for first, lags in self._groups:
            size = len(lags)
            group, others = parts[first : first + size], parts[first:]
            weight = np.where(np.arange(len(others)) < size, 1, 2).astype(np.float32)
            uniform = lags.min(axis=0) == lags.max(axis=0)
            whole = (lags[0] == np.arange(SPATIAL_LAGS + 1)[:, None]) * uniform * weight
            power += group.sum(axis=0) * (whole @ others)
            for lag in range(SPATIAL_LAGS + 1):
                at_lag = lags == lag
                mixed = np.flatnonzero(at_lag.any(axis=0) & ~uniform)
                if len(mixed):
                    partners = (at_lag[:, mixed] * weight[mixed]) @ others[mixed]
                    power[lag] += np.einsum("if,if->f", group, partners)

        cross = power[:, 0::2] + power[:, 1::2]
        sums = scipy.fft.irfft(cross, _transform_steps(steps, time_lags))[:, : time_lags + 1]
        pairs = np.where(self.counts > 0, self.counts, np.nan)
        covariance = sums / pairs[:, None] / (steps - np.arange(time_lags + 1))
        return covariance / max(covariance[0, 0], 1e-20)


def dissimilarity(first: Floats, second: Floats) -> float:
    """D: the mean absolute difference over the cells that both tables have, or NaN if none.

    >>> dissimilarity(np.array([1.0, 0.5, np.nan]), np.array([1.0, 0.25, 0.1]))
    0.125
    """
    gaps = np.abs(first - second)
    return float(np.nanmean(gaps)) if np.isfinite(gaps).any() else np.nan


def _transform_steps(steps: int, time_lags: int) -> int:
    return scipy.fft.next_fast_len(steps + time_lags, real=True)

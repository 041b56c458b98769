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
# Frequencies taken at once, so that gathered rows stay in the CPU's cache.
SLAB = 1024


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
        power = np.zeros((SPATIAL_LAGS + 2, parts.shape[1]))
        for first, lags in self._groups:
            power += _group_power(parts[first:], lags)
        power = power[:-1]

        cross = power[:, 0::2] + power[:, 1::2]
        sums = scipy.fft.irfft(cross, _transform_steps(steps, time_lags))[:, : time_lags + 1]
        pairs = np.where(self.counts > 0, self.counts, np.nan)
        covariance = sums / pairs[:, None] / (steps - np.arange(time_lags + 1))
        return covariance / max(covariance[0, 0], 1e-20)


def _group_power(parts: Floats, lags: Integers) -> Floats:
    """Sums of products by lag, 0 to 11, between the first len(lags) rows and all rows."""
    group = parts[: len(lags)]
    # A pair within the group appears twice in `lags`, and any other pair once.
    weight = np.where(np.arange(len(parts)) < len(lags), 1, 2).astype(np.float32)
    nearest, farthest = lags.min(axis=0), lags.max(axis=0)
    # Count each site at its nearest lag from the group, then move on the pairs that lie beyond.
    at_nearest = (nearest == np.arange(SPATIAL_LAGS + 2)[:, None]) * weight
    power = (group.sum(axis=0) * (at_nearest @ parts)).astype(float)
    for lag in range(SPATIAL_LAGS + 1):
        split = np.flatnonzero((nearest <= lag) & (lag < farthest))
        beyond = (lags[:, split] > lag) * weight[split]
        for first in range(0, parts.shape[1] if len(split) else 0, SLAB):
            slab = slice(first, first + SLAB)
            moved = np.einsum("if,if->f", group[:, slab], beyond @ parts[split, slab])
            power[lag, slab] -= moved
            power[lag + 1, slab] += moved
    return power


def dissimilarity(first: Floats, second: Floats) -> float:
    """D: the mean absolute difference over the cells that both tables have, or NaN if none.

    >>> dissimilarity(np.array([1.0, 0.5, np.nan]), np.array([1.0, 0.25, 0.1]))
    0.125
    """
    gaps = np.abs(first - second)
    return float(np.nanmean(gaps)) if np.isfinite(gaps).any() else np.nan


def _transform_steps(steps: int, time_lags: int) -> int:
    return scipy.fft.next_fast_len(steps + time_lags, real=True)

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from synthload.validation import correlation
from synthload.validation.correlation import Pairs, spectra


def haversine_km(first, second):
    lat1, lon1, lat2, lon2 = map(math.radians, [*first, *second])
    across = math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6371.0088 * math.asin(math.sqrt(math.sin((lat2 - lat1) / 2) ** 2 + across))


def literal_rho(series, positions, reach_km, time_lags):
    """Equations 1 to 3 of Shi, Liu and Yu, one term at a time."""
    steps, feeders = series.shape
    y = ((series - series.mean(axis=0)) / series.std(axis=0)).T.tolist()
    feeder_pairs = {h: [] for h in range(11)}
    for i in range(feeders):
        for j in range(feeders):
            h = max(1, math.ceil(haversine_km(positions[i], positions[j]) / reach_km * 10))
            feeder_pairs.get(0 if i == j else h, []).append((i, j))

    covariance = np.full((11, time_lags + 1), np.nan)
    for h, pairs in feeder_pairs.items():
        for tau in range(time_lags + 1):
            time_pairs = [(t, t - tau) for t in range(tau, steps)]
            if pairs:
                total = sum(y[i][t] * y[j][r] for i, j in pairs for t, r in time_pairs)
                covariance[h, tau] = total / len(pairs) / len(time_pairs)
    return covariance / covariance[0, 0]


def fast_rho(series, positions, reach_km, time_lags):
    pairs = Pairs(positions, reach_km)
    return pairs.correlation(spectra(series.T[pairs.order], time_lags), len(series), time_lags)


def towns(rng, feeders, steps):
    """Feeders in clusters, some at one position, where one half leads the other."""
    positions = rng.uniform(40, 45, (4, 2))[rng.integers(4, size=feeders)]
    positions += rng.normal(0, 0.1, (feeders, 2)) * (rng.random((feeders, 1)) < 0.7)
    shared = rng.normal(size=steps + 1).cumsum()
    series = np.where(np.arange(feeders) % 2, shared[1:, None], shared[:-1, None])
    series = (series + rng.normal(size=(steps, feeders))) * rng.uniform(1, 500, feeders) + 1000
    return series, positions


@given(
    seed=st.integers(0, 999),
    feeders=st.integers(1, 16),
    steps=st.integers(10, 40),
    reach_km=st.sampled_from([100.0, 400.0, 900.0]),
    group_size=st.sampled_from([1, 3, 96]),
)
def test_fast_rho_equals_the_literal_equation(seed, feeders, steps, reach_km, group_size):
    series, positions = towns(np.random.default_rng(seed), feeders, steps)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(correlation, "GROUP_SIZE", group_size)
        fast = fast_rho(series, positions, reach_km, 6)
    np.testing.assert_allclose(fast, literal_rho(series, positions, reach_km, 6), atol=1e-4)


def test_fast_rho_equals_the_literal_equation_over_several_groups():
    series, positions = towns(np.random.default_rng(0), 220, 24)
    expected = literal_rho(series, positions, 500, 2)
    np.testing.assert_allclose(fast_rho(series, positions, 500, 2), expected, atol=1e-5)


def test_a_gap_counts_as_the_sites_mean():
    series, positions = towns(np.random.default_rng(0), 6, 40)
    series[5:12, 2] = np.nan
    filled = np.where(np.isnan(series), np.nanmean(series, axis=0), series)
    expected = literal_rho(filled, positions, 700, 4)
    np.testing.assert_allclose(fast_rho(series, positions, 700, 4), expected, atol=1e-5)

import numpy as np
import pytest
import scoringrules
from hypothesis import given
from hypothesis import strategies as st

from synthload.forecasting import scores
from synthload.forecasting.intervals import widths


@given(st.integers(0, 999), st.integers(2, 30), st.integers(2, 9))
def test_joint_scores_equal_scoringrules(seed, count, sites):
    actual, *scenarios = np.random.default_rng(seed).normal(size=(count + 1, sites))
    scenarios = np.array(scenarios)
    energy = scoringrules.es_ensemble(actual, scenarios, estimator="fair", backend="numpy")
    assert scores.energy_score(actual, scenarios) == pytest.approx(energy)
    # Theirs is a sum over ordered pairs.
    variogram = scoringrules.vs_ensemble(actual, scenarios, p=0.5, backend="numpy")
    ours = scores.variogram_score(actual, scenarios, scores.some_pairs(sites))
    assert ours * sites * (sites - 1) == pytest.approx(variogram, rel=1e-4, abs=1e-6)


def test_point_scores_by_hand():
    actual = np.array([[10.0], [0.0], [0.1], [np.nan]])
    found = scores.point_scores(actual, np.array([[12.0], [1], [1.1], [5]]), np.array([10]), None)
    assert found == pytest.approx(
        {
            "mae": 4 / 3,
            "mse": 2,
            "rmse": 2**0.5,
            "mape": (20 + 1000) / 2,
            "mape_away_from_zero": 20,
            "wape": 100 * 4 / 10.1,
        }
    )


def test_widths_bring_wrong_deviations_to_their_coverage():
    rng = np.random.default_rng(0)
    true = np.linspace(0.5, 2, 24)[:, None] * rng.uniform(0.8, 1.25, 40)
    past, future = np.abs(rng.standard_t(4, (2, 21, 24, 40))) * true
    covered = future < 1.645 * widths(past)
    assert covered.mean() == pytest.approx(0.9, abs=0.015)
    assert covered.mean(axis=(0, 2)).min() > 0.82

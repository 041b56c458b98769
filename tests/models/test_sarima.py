import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima_process import arma_impulse_response
from statsmodels.tsa.statespace.sarimax import SARIMAX

from synthload import SynthloadError, seasonal_arima
from synthload.models.sarima.airline import Changes
from synthload.models.sarima.stationary import Sarma, fit_sarma


def factor(coefficient, lag):
    return np.array([1, *[0] * (lag - 1), -coefficient])


def simulated(theta, seasonal_theta, season, steps, sites=1, seed=0):
    shocks = np.random.default_rng(seed).normal(size=(steps, sites))
    moving = np.convolve(factor(theta, 1), factor(seasonal_theta, season))
    return lfilter(moving, np.convolve(factor(1, 1), factor(1, season)), shocks, axis=0)


@pytest.fixture(scope="module")
def passengers(data):
    return np.log(pd.read_csv(data / "textbook" / "airline-passengers.csv")["Passengers"])


def test_the_textbook_estimates(passengers):
    fit = seasonal_arima(passengers, 12).isel(site=0)
    np.testing.assert_allclose(fit["estimate"], [0.396, 0.614], atol=1e-3)
    assert float(fit["variance"]) == pytest.approx(0.00134, abs=5e-6)
    assert fit["p_value"] > 0.05


def test_preliminary_estimates_give_back_the_autocorrelations(passengers):
    omega = passengers.diff(12).diff().dropna().to_numpy()
    omega = omega - omega.mean()
    thetas = seasonal_arima(passengers, 12, estimator="preliminary")["estimate"][0].to_numpy()
    rho = [omega[lag:] @ omega[:-lag] / (omega @ omega) for lag in (1, 12)]
    np.testing.assert_allclose(-thetas / (1 + thetas**2), rho)


@given(st.floats(-0.9, 0.9), st.floats(-0.9, 0.9), st.integers(2, 9), st.integers(25, 60))
def test_residuals_follow_algorithm_1_step_by_step(theta, seasonal, s, steps):
    series = simulated(0.4, 0.6, s, steps)[:, 0]
    omega = dict(enumerate(np.diff(series[s:] - series[:-s]), start=1))
    last = len(omega)

    def echo(values, t, way):
        near, far, both = (values.get(t + way * lag, 0) for lag in (1, s, s + 1))
        return theta * near + seasonal * far - theta * seasonal * both

    e, a = {}, {}
    for t in range(last, 0, -1):
        e[t] = omega[t] + echo(e, t, 1)
    for t in range(-s - 1, last + 1):
        a[t] = omega.get(t, -echo(e, t, 1)) + echo(a, t, -1)
    found = Changes.of(series[None], s).residuals(np.array([[theta, seasonal]]))[0]
    np.testing.assert_allclose(found, [a[t] for t in range(-s, last + 1)], atol=1e-9)


def test_estimates_and_forecasts_agree_with_statsmodels():
    series = simulated(0.5, 0.7, 6, 900)[:, 0]
    ours = seasonal_arima(series, 6, leads=20).isel(site=0)
    model = SARIMAX(series, order=(0, 1, 1), seasonal_order=(0, 1, 1, 6))
    np.testing.assert_allclose(ours["estimate"], -model.fit(disp=False).params[:2], atol=0.01)
    theirs = model.filter([*-ours["estimate"].to_numpy(), float(ours["variance"])]).get_forecast(20)
    np.testing.assert_allclose(ours["mean"], theirs.predicted_mean, atol=1e-6)
    np.testing.assert_allclose(ours["std"], theirs.se_mean, rtol=1e-6)


def test_ljung_box_equals_statsmodels_and_rejects_a_wrong_model():
    series = simulated(0.5, 0.7, 12, 600, sites=2)
    series[:, 1] = lfilter([1], [1, 0, -0.6], series[:, 1])
    fit = seasonal_arima(series, 12)
    for site in range(2):
        theirs = acorr_ljungbox(fit["residuals"][site].dropna("step").to_numpy(), [24], model_df=2)
        ours = fit["ljung_box"][site], fit["p_value"][site]
        np.testing.assert_allclose(ours, theirs.iloc[0], rtol=1e-8, atol=1e-12)
    assert list(fit["ljung_box"] < fit["bound"]) == [True, False]


def test_a_week_of_five_minute_steps_as_the_season():
    fit = seasonal_arima(simulated(0.5, 0.6, 2016, 30 * 2016), 2016, estimator="bayesian")
    np.testing.assert_allclose(fit["estimate"][0], [0.5, 0.6], atol=0.04)
    assert float(fit["posterior"].sum()) == pytest.approx(1)
    assert (fit.attrs["ljung_box_lags"], round(float(fit["bound"]))) == (4032, 4179)


def test_the_posterior_equals_a_fine_grid_over_the_whole_square(passengers):
    fit = seasonal_arima(passengers, 12, estimator="bayesian").isel(site=0)
    grid = np.stack(np.meshgrid(*[np.linspace(-0.99, 0.99, 100)] * 2), axis=-1).reshape(-1, 2)
    changes = Changes.of(np.tile(passengers, (len(grid), 1)), 12)
    density = changes.sum_of_squares(grid) ** (-131 / 2)
    np.testing.assert_allclose(fit["estimate"], density @ grid / density.sum(), atol=2e-3)
    assert 0.95 <= fit["posterior"].where(fit["region"]).sum() < 0.96


def test_the_credible_region_holds_the_truth_as_often_as_it_says():
    fit = seasonal_arima(simulated(0.4, 0.5, 4, 400, sites=200), 4, estimator="bayesian")
    cells = np.abs(fit["grid"].to_numpy() - [[0.4], [0.5]]).argmin(axis=2)
    assert fit["region"].to_numpy()[np.arange(200), *cells.T].mean() == pytest.approx(
        0.95, abs=0.04
    )


def test_sites_are_fitted_apart_and_gaps_do_little_harm():
    series = simulated(0.5, 0.6, 24, 2400, sites=3)
    alone = seasonal_arima(series[:, 1], 24)["estimate"][0]
    np.testing.assert_allclose(seasonal_arima(series, 24)["estimate"][1], alone, atol=1e-9)
    series[500:530, 1] = series[1000::97, 1] = np.nan
    np.testing.assert_allclose(seasonal_arima(series, 24)["estimate"][1], alone, atol=0.04)


@pytest.mark.parametrize(
    ("series", "season", "message"),
    [([1.0] * 15, 12, "needs 20 steps"), (["a"] * 30, 3, "numbers"), ([1.0] * 30, 1, "season")],
)
def test_bad_series_are_refused(series, season, message):
    with pytest.raises(SynthloadError, match=message):
        seasonal_arima(series, season)


def test_the_stationary_response_is_statsmodels():
    sarma = Sarma(
        np.array([1, 5, 1, 5]), np.array([-1, -1, 1, 1]), np.array([[0.9, 0.7, -0.2, 0.4]])
    )
    ar, ma = (np.convolve(factor(a, 1), factor(b, 5)) for a, b in [(0.9, 0.7), (-0.2, 0.4)])
    np.testing.assert_allclose(sarma.response(99)[0], arma_impulse_response(ar, ma, 99), atol=1e-12)


def test_the_stationary_fit_recovers_a_known_response():
    ar, ma = np.convolve(factor(0.8, 1), factor(0.85, 24)), factor(0.5, 24)
    series = lfilter(ma, ar, np.random.default_rng(0).normal(size=(60_000, 1)), axis=0)
    found = fit_sarma(series, 24, 1344).response(400)[0]
    np.testing.assert_allclose(found, arma_impulse_response(ar, ma, 400), atol=0.04)

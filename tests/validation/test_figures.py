"""The report's figures against plain pandas, SciPy and statsmodels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import periodogram
from statsmodels.tsa.stattools import acf

import synthload
from synthload.validation.series import quantiles


@pytest.fixture(scope="module")
def record(network):
    load, sites = network(days=364, sites=10, start="2023-01-02")
    return load, sites, synthload.validate(load, reference=load, sites=sites).to_dict()


def test_sizing(record):
    load, _, figures = record
    found, unit, total = figures["synthetic"], load / load.mean(), load.sum(axis=1)
    expected = {
        "load_factor": (load.mean() / load.max()).median(),
        "ramp": unit.diff().abs().quantile(0.99).median(),
        "coincidence": unit.sum(axis=1).max() / unit.max().sum(),
        "peak": total.max() / total.mean(),
    }
    assert {name: found[name]["mean"] for name in expected} == pytest.approx(expected, abs=1e-4)
    curve = unit.quantile(1 - np.array(figures["exceeded_shares"])).median(axis=1)
    assert found["duration_curve"] == pytest.approx(list(curve), abs=1e-4)
    assert found["size_kw_quantiles"][10] == pytest.approx(load.mean().median(), rel=1e-5)
    peak = total.idxmax()
    assert found["peak_times"] == [{"month": peak.month, "day": peak.day, "hour": peak.hour}]


def test_cycles(record):
    load, _, figures = record
    found, mean = figures["synthetic"], (load / load.mean()).mean(axis=1)
    summer = mean[mean.index.month.isin([6, 7, 8])]
    week = summer.groupby([summer.index.day_of_week, summer.index.hour]).mean()
    assert found["mean_week_by_season"]["Jun–Aug"] == pytest.approx(list(week), abs=1e-4)

    echo = np.mean([acf(load[site], adjusted=True, nlags=192) for site in load], axis=0)
    assert found["autocorrelation"] == pytest.approx(list(echo), abs=1e-4)

    per_day, density = periodogram((load / load.std()).to_numpy().T, fs=24)
    band = np.abs(np.log2(per_day[1:] / 6)) < 1 / 32
    at_4_hours = found["spectrum"][np.abs(np.array(figures["periods_hours"]) - 4).argmin()]
    assert at_4_hours == pytest.approx(density[:, 1:][:, band].mean(), rel=0.15)


def test_twins(record):
    load, _, figures = record
    clock = load.index
    kinds = load.groupby([clock.month, clock.day_of_week >= 5, clock.hour])
    best = (load - kinds.transform("mean")).corr().where(~np.eye(10, dtype=bool))
    first = figures["synthetic"]["closest_twins"][0]
    assert first["correlation"] == pytest.approx(best.loc[first["feeder"], first["twin"]], abs=1e-4)
    assert first["correlation"] == pytest.approx(best.max().max(), abs=0.05)


def test_the_reference_against_itself_is_one_year_against_the_next(network):
    load, sites = network(days=730, start="2021-01-01")
    before, after = load.iloc[:8760], load.iloc[8760:]
    between = synthload.validate(before, reference=after, sites=sites)
    whole = synthload.validate(load, reference=load, sites=sites)
    assert whole.anomaly.d_reference == pytest.approx(between.anomaly.d, abs=1e-6)
    assert len(whole.anomaly.d_by_year) == 2
    assert [one.to_dict()["reference_split"] for one in (whole, between)] == ["years", "halves"]


def test_a_season_is_judged_on_its_own_months(network):
    load, sites = network(days=364, start="2023-01-02")
    changed, summer = load.copy(), load.index.month.isin([6, 7, 8])
    changed.loc[summer] += np.random.default_rng(0).normal(0, 30, (summer.sum(), 6))
    seasons = synthload.validate(changed, reference=load, sites=sites).anomaly.seasons
    assert seasons.pop("Jun–Aug").d > 0.05
    assert max(season.d for season in seasons.values()) < 1e-5


@given(arrays(float, (3, 9), elements=st.floats(-1e6, 1e6) | st.just(np.nan)), st.floats(0, 1))
def test_quantiles_equal_numpys(values, share):
    values[:, 0] = 1
    expected = np.nanquantile(values, share, axis=1)
    assert quantiles(values, [share])[:, 0] == pytest.approx(expected, abs=1e-6)

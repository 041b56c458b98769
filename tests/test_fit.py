"""From made-up networks, whose truth is known, to new feeders."""

import numpy as np
import pytest

import synthload
from synthload import SynthloadError, SynthloadWarning
from synthload.api import fit
from synthload.calibration.handle import contents_of


def simulate(calibration, **options):
    """(realization × time, feeder) load in units of each feeder's mean."""
    load = synthload.generate(60, calibration=calibration, realizations=4, **options)["load"]
    values = load.to_numpy().reshape(-1, 60)
    assert np.isfinite(values).all()
    return values / values.mean(axis=0)


def daily_changes(unit_load, steps_per_day=24):
    """The deviation of the change from day to day, and its mean correlation between feeders."""
    change = unit_load[steps_per_day:] - unit_load[:-steps_per_day]
    pairs = np.corrcoef(change.T)[np.triu_indices(change.shape[1], 1)]
    return change.std(), pairs.mean()


@pytest.mark.parametrize("minutes", [5, 15, 60])
def test_any_step_is_fitted_and_generated_at_that_step(network, fit_in_berlin, minutes):
    load, sites = network(days=56, step=f"{minutes}min")
    per_day = 1440 // minutes
    synthetic = simulate(fit_in_berlin(load, sites))
    deviation, correlation = daily_changes(synthetic, per_day)
    expected = daily_changes((load / load.mean()).to_numpy(), per_day)
    assert len(synthetic) == 4 * len(load)
    assert deviation == pytest.approx(expected[0], rel=0.12)
    assert correlation == pytest.approx(expected[1], abs=0.08)


def test_step_coarsens_the_record(network, fit_in_berlin):
    calibration = fit_in_berlin(*network(days=14, step="15min"), step="1h")
    assert synthload.generate(1, calibration=calibration).sizes["time"] == 14 * 24


def test_gaps_do_not_calm_or_decouple_the_feeders(network, fit_in_berlin):
    load, sites = network(days=120)
    missing = np.repeat(np.random.default_rng(0).random((60, 6)) < 0.3, 48, axis=0)
    whole, gappy = (simulate(fit_in_berlin(table, sites)) for table in (load, load.mask(missing)))
    assert daily_changes(gappy) == pytest.approx(daily_changes(whole), rel=0.12)


def test_a_site_seen_for_one_season_gets_no_wild_seasons(network, fit_in_berlin):
    load, sites = network(days=365, sites=3)
    load["s0"] = (load["s0"] * np.linspace(1, 3, len(load))).iloc[: 24 * 100]
    sites["lat"] = [40.0, 55.0, 55.0]
    dataset = synthload.generate(30, calibration=fit_in_berlin(load, sites), realizations=4).load()
    monthly = dataset["load"].where(dataset["lat"] < 47, drop=True).groupby("time.month").mean(...)
    assert monthly.max() / monthly.min() < 1.7


def test_empty_years_within_a_record_do_not_dilute_its_statistics(network, fit_in_berlin):
    load, sites = network(days=3 * 365, sites=3)
    load.iloc[24 * 60 : -24 * 60] = np.nan
    calibration = fit_in_berlin(load, sites)
    statistics = contents_of(calibration).statistics
    rho = statistics.mean(statistics.anomaly.rho)
    assert rho[0, 0] == pytest.approx(1)
    assert np.nanmean(rho[1:, 0]) == pytest.approx(0.5, abs=0.1)
    assert simulate(calibration).std() == pytest.approx((load / load.mean()).std().mean(), rel=0.15)


def test_a_step_of_one_minute_is_averaged_to_five(network, fit_in_berlin):
    with pytest.warns(SynthloadWarning, match="averaged to 5 minutes"):
        calibration = fit_in_berlin(*network(days=14, sites=3, step="1min"))
    assert synthload.generate(1, calibration=calibration).sizes["time"] == 14 * 288


def test_spiky_feeders_keep_their_base_load_and_their_peaks(network, fit_in_berlin):
    load, sites = network(days=56, sites=8)
    load *= 0.3 + np.random.default_rng(0).lognormal(-1, 0.7, load.shape)
    measured = (load / load.mean()).to_numpy()
    calibration = fit_in_berlin(load, sites)
    mean_kw = synthload.generate(800, calibration=calibration)["load"].mean()
    assert float(mean_kw) == pytest.approx(load.mean().mean(), rel=0.04)
    synthetic = simulate(calibration).reshape(4, -1, 60)
    assert (synthetic == 0).mean() < 0.002
    for share, tolerance in [(0.01, 0.2), (1, 0.15)]:
        assert np.quantile(synthetic, share, axis=1).mean() == pytest.approx(
            np.quantile(measured, share, axis=0).mean(), rel=tolerance
        )


def test_load_goes_negative_only_where_the_reference_does(network, fit_in_berlin):
    load, sites = network(sites=2)
    load["s0"] -= load["s0"].quantile(0.25)
    load["s1"] = (load["s1"] - load["s1"].quantile(0.25)).clip(lower=0)
    sites["lat"] = [40.0, 55.0]
    dataset = synthload.generate(20, calibration=fit_in_berlin(load, sites)).load()
    negative = (dataset["load"] < 0).mean(["realization", "time"])
    assert negative[dataset["lat"] < 47.5].mean() == pytest.approx(0.25, abs=0.07)
    assert negative[dataset["lat"] > 47.5].max() == 0


def test_sites_at_one_position_and_twins_can_be_fitted(network, fit_in_berlin):
    load, sites = network(days=14, sites=3)
    calibration = fit_in_berlin(load.assign(s1=load["s0"]), sites.assign(lat=50.0, lon=8.0))
    assert simulate(calibration).std() == pytest.approx((load / load.mean()).std().mean(), rel=0.15)


def test_many_sites_are_sampled_as_anchors(network, fit_in_berlin, monkeypatch):
    monkeypatch.setattr(fit, "MOST_ANCHORS", 4)
    contents = contents_of(fit_in_berlin(*network(days=14, sites=9)))
    assert (len(contents.parameters.anchors.size_kw), contents.statistics.feeders) == (4, 9)


def test_assumptions_are_stated(network):
    load, sites = network(days=14, sites=2)
    with pytest.warns(SynthloadWarning) as said:
        assert synthload.fit(load.tz_convert("UTC"), sites).timezone == "UTC"
    for option, warning in zip(["--unit", "--timezone", "--holidays"], said, strict=True):
        assert option in str(warning.message)


@pytest.mark.parametrize(
    ("size", "message"), [({"days": 10}, "has 10 days"), ({"sites": 1}, "only one usable site")]
)
def test_too_little_data_is_refused(network, fit_in_berlin, size, message):
    with pytest.raises(SynthloadError, match=message):
        fit_in_berlin(*network(**size))

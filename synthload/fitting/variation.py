"""Fitting how new feeders differ from their parents.

Two things have no closed form and are set by trial runs over the measured period: how far shapes
turn, so that new feeders are as far apart as measured ones, and how steep each tail is, so that
peaks and troughs match the measured ones. All trials use the same random numbers, so that a
difference between two comes from the variation alone.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from synthload.calibration.contents import Parameters, Variation
from synthload.fitting.trials import Trial
from synthload.schema import Floats
from synthload.seasonality.calendar import FEATURES, WEEKLY_FEATURES, DayGrid
from synthload.seasonality.profile import MEAN_PENALTY, Profile, SlotRegression
from synthload.simulation.blocks import Run
from synthload.space.distance import nearest_other_km
from synthload.validation.shapes import mean_weeks, shape_distances, shape_spacing
from synthload.validation.tables import year_spans

# With few kin, new shapes crowd into the few directions that those span.
KIN = 24
SCATTER_OF_NEAREST = 0.2
LOG_SIZE_DEVIATION = 0.25
# Below this share of a site's size, differences in shape are not worth handing on as ratios.
SHAPE_FLOOR = 0.3
SPACING_PEERS = 150
SPACING_FOLLOWERS = 400
SPACING_ROUNDS = 3
# Beyond one radian, shapes move no farther apart and only lose their parent's character.
BLEND_RADIANS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
KNEE_QUANTILE = 0.9
TROUGH_QUANTILE = 0.003
FLATTEST_LOW_SLOPE = 0.01
# Beyond this, the variance belongs in the upper tail.
LARGEST_GAIN = 1.05
TAIL_SLOPES = (0.2, 1.0, 3.0)
# Tails are tried on this many realizations, or on fewer if the record is large.
MOST_TRIALS = 12
TRIAL_VALUES = 16_000_000


def plain_variation(
    unit_load: pd.DataFrame, positions: Floats, profile: Profile, grid: DayGrid
) -> Variation:
    """All that needs no trial: shapes do not turn yet, and tails are straight."""
    observed = np.isfinite(grid.fold(unit_load.to_numpy()))
    log_mean = np.log(np.maximum(grid.by_day(profile.mean), SHAPE_FLOOR))
    # Only the weekly pattern is blended. Seasons belong to the place, and kin may be far away.
    weekly = replace(grid, features=grid.features * np.isin(list(FEATURES), WEEKLY_FEATURES))
    apart = shape_distances(mean_weeks(unit_load))
    np.fill_diagonal(apart, -1)
    return Variation(
        scatter_km=SCATTER_OF_NEAREST * nearest_other_km(positions),
        log_size_deviation=0.0,
        log_shape=SlotRegression(weekly, observed, MEAN_PENALTY)(log_mean).astype(np.float32),
        kin=apart.argsort(axis=1)[:, :KIN],
        blend_radians=0.0,
        knee=np.zeros(len(positions)),
        tail_slope=np.ones(len(positions)),
        low_knee=np.zeros(len(positions)),
        low_slope=np.ones(len(positions)),
        level=np.ones(len(positions)),
    )


def fit_variation(unit_load: pd.DataFrame, parameters: Parameters) -> Parameters:
    """Complete the plain variation in `parameters`, given the anchors' load over size."""
    anchors = replace(parameters.anchors, size_kw=np.ones(unit_load.shape[1]))
    run = Run(replace(parameters, anchors=anchors), 0, unit_load.index[0])
    count = int(np.clip(TRIAL_VALUES // unit_load.size, 2, MOST_TRIALS))
    whole = [Trial.of(run, r, len(unit_load), unit_load.shape[1]) for r in range(count)]

    run = _with_knees(unit_load, run, whole)
    year = len(unit_load[year_spans(unit_load.index)[0]])
    years = [Trial.of(run, r, year, SPACING_FOLLOWERS) for r in range(SPACING_ROUNDS)]
    # Each bears a little on the other, so the angle is set before the tails and again after.
    run = _varied(run, blend_radians=_blend_radians(unit_load, run, years[:1]))
    run = _varied(run, tail_slope=_tail_slope(unit_load, run, whole))
    angle = _blend_radians(unit_load, run, years)
    run = _varied(run, level=_level(run, whole[:2]))
    run = _varied(run, blend_radians=angle, log_size_deviation=LOG_SIZE_DEVIATION)
    return replace(run.parameters, anchors=parameters.anchors)


def _varied(run: Run, **changes: Floats | float) -> Run:
    variation = replace(run.parameters.variation, **changes)  # type: ignore[arg-type]
    return replace(run, parameters=replace(run.parameters, variation=variation))


def _gaussian(run: Run) -> Run:
    """With straight tails, and not cut off at zero."""
    ones = np.ones(len(run.parameters.anchors.size_kw))
    anchors = replace(run.parameters.anchors, reverse_flow=ones.astype(int))
    run = replace(run, parameters=replace(run.parameters, anchors=anchors))
    return _varied(run, tail_slope=ones, low_slope=ones)


def _loads(run: Run, trials: list[Trial]) -> Iterator[Floats]:
    """Of trials with one follower for each anchor, in the anchors' order."""
    return (trial.load(run)[:, trial.parents.argsort()] for trial in trials)


def _with_knees(unit_load: pd.DataFrame, run: Run, trials: list[Trial]) -> Run:
    """Place both knees, and press the lower tail up to the site's base load.

    A few homes have spikes but never draw nothing, while a Gaussian falls as far as it rises.
    Pressing takes away variance, so the spread is widened to give it back, in `trials` too.
    """
    parameters, mean = run.parameters, trials[0].stretch.mean.T
    # Every seventh step is enough for these statistics, and visits all hours.
    anomaly = np.concatenate([(load - mean)[::7] for load in _loads(_gaussian(run), trials)])
    mean = np.concatenate([mean[::7]] * len(trials))
    base, low = unit_load.quantile([TROUGH_QUANTILE, 1 - KNEE_QUANTILE]).to_numpy()

    def tails(load: Floats) -> tuple[Floats, Floats, Floats]:
        shares = (TROUGH_QUANTILE, 1 - KNEE_QUANTILE, KNEE_QUANTILE)
        trough, low_knee, knee = np.quantile(load, shares, axis=0)
        low_knee = np.maximum(low_knee, low)
        slope = (low_knee - base) / np.maximum(low_knee - trough, 1e-9)
        return knee, low_knee, np.clip(slope, FLATTEST_LOW_SLOPE, 1)

    load = mean + anomaly
    _, low_knee, low_slope = tails(load)
    pressed = np.maximum(load, low_knee + low_slope * (load - low_knee)) - mean
    gain = np.clip(anomaly.std(axis=0) / (pressed.std(axis=0) + 1e-30), 1, LARGEST_GAIN)
    knee, low_knee, low_slope = tails(mean + gain * anomaly)

    log_spread = parameters.profile.log_spread.copy()
    log_spread[0] += np.log(gain)
    for trial in trials:
        trial.stretch.spread[:] *= gain[:, None]
    profile = replace(parameters.profile, log_spread=log_spread)
    run = replace(run, parameters=replace(parameters, profile=profile))
    return _varied(run, knee=knee, low_knee=low_knee, low_slope=low_slope)


def _level(run: Run, trials: list[Trial]) -> Floats:
    """The factor that takes back what bending the tails adds to mean load."""
    straight, bent = (
        sum(load.mean(axis=0, dtype=float) for load in _loads(one, trials))
        for one in (_gaussian(run), run)
    )
    # The mean of net load may be near zero, and then no factor on it is stable.
    ratio = np.clip(straight / np.maximum(bent, 1e-9), 0.5, 1.5)
    return np.where(run.parameters.anchors.reverse_flow, 1, ratio)


def _blend_radians(unit_load: pd.DataFrame, run: Run, trials: list[Trial]) -> float:
    """The angle at which samples of new feeders have the reference's yearly spacing of shapes."""
    peers = min(unit_load.shape[1], SPACING_PEERS)
    years = [unit_load[span] for span in year_spans(unit_load.index)]
    measured = np.mean([shape_spacing(mean_weeks(year), peers) for year in years])
    times = years[0].index

    def spacings(trial: Trial) -> Iterator[float]:
        for angle in BLEND_RADIANS:
            load = trial.load(_varied(run, blend_radians=angle))
            yield shape_spacing(mean_weeks(pd.DataFrame(load, times, copy=False)), peers)

    reached = np.mean([list(spacings(trial)) for trial in trials], axis=0)
    return float(np.interp(measured, np.maximum.accumulate(reached), BLEND_RADIANS))


def _tail_slope(unit_load: pd.DataFrame, run: Run, trials: list[Trial]) -> Floats:
    """Per anchor, the slope that gives its followers its own yearly peak over size."""
    measured = unit_load.to_numpy()
    years = year_spans(unit_load.index)
    seen = np.isfinite(measured)
    counts = np.array([seen[year].sum(axis=0) for year in years])

    def peak(load: Floats) -> Floats:
        load = np.where(seen, load, 0)
        peaks = np.array([load[year].max(axis=0) for year in years])
        return (peaks * counts).sum(axis=0) / (np.abs(load).sum(axis=0, dtype=float) + 1e-30)

    def simulated_peak(slope: float) -> Floats:
        sloped = _varied(run, tail_slope=np.full(measured.shape[1], slope, np.float32))
        return np.mean([peak(load) for load in _loads(sloped, trials)], axis=0)

    reached = np.column_stack([simulated_peak(slope) for slope in TAIL_SLOPES])
    pairs = zip(peak(measured), reached, strict=True)
    return np.array([np.interp(target, peaks, TAIL_SLOPES) for target, peaks in pairs])

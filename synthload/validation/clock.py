"""How two mean weeks differ, in their timing and in their shape."""

import numpy as np
import scipy.fft

from synthload.schema import Floats
from synthload.validation.statistics import Statistics
from synthload.validation.tables import SEASONS

STEPS_PER_HOUR = 4
WEEK_HOURS = 168


def paired_weeks(synthetic: Statistics, measured: Statistics) -> dict[str, Floats]:
    """(2, hour) mean weeks of the seasons that both have; failing that, of the whole records."""
    sides = (synthetic, measured)
    by_season = np.stack([side.mean(side.rhythm.week_by_season) for side in sides], axis=1)
    weeks = dict(zip(SEASONS, by_season, strict=True))
    whole = {"the whole record": np.array([side.mean(side.rhythm.week) for side in sides])}
    for choice in (weeks, whole):
        if found := {name: pair for name, pair in choice.items() if np.isfinite(pair).all()}:
            return found
    return {}


def hours_late(ours: Floats, theirs: Floats) -> float:
    """How much later our week runs than theirs; 0 unless that explains most of their difference.

    >>> week = np.sin(np.arange(168) * np.pi / 12) ** 3 * (np.arange(168) < 120)
    >>> hours_late(np.roll(week, 2), week), hours_late(np.roll(week, -24), week)
    (2.0, -24.0)
    """
    # Hourly changes keep the ramps, which tell the time, and lose the weather.
    changes = np.array([week - np.roll(week, 1) for week in (ours, theirs)])
    first, second = scipy.fft.rfft(changes / (np.linalg.norm(changes, axis=1)[:, None] + 1e-30))
    steps = WEEK_HOURS * STEPS_PER_HOUR
    misfit = 1 - STEPS_PER_HOUR * scipy.fft.irfft(first * second.conj(), steps) + 1e-3
    shifts = (np.arange(steps) / STEPS_PER_HOUR + WEEK_HOURS / 2) % WEEK_HOURS - WEEK_HOURS / 2
    best = 0
    # Days are much alike, so a shift by whole days has to prove itself against the nearer one.
    for reach in (12, WEEK_HOURS):
        other = int(np.where(np.abs(shifts) <= reach, misfit, np.inf).argmin())
        best = other if misfit[other] < 0.6 * misfit[best] else best
    return float(shifts[best])


def day_misfit(ours: Floats, theirs: Floats) -> float:
    """The root mean square difference of the mean workday or weekend day, whichever is more.

    Each week is taken over its own level.
    """
    first, second = (week / (np.abs(week).mean() + 1e-30) for week in (ours, theirs))
    parts = np.split((first - second).reshape(7, 24), [5])
    return max(float(np.sqrt(np.mean(part.mean(axis=0) ** 2))) for part in parts)

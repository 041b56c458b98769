"""How different the feeders' load shapes are from one another."""

import numpy as np
import pandas as pd

from synthload.schema import Floats


def mean_weeks(load: pd.DataFrame) -> Floats:
    """(site, hour of the week) mean load over each site's size, on the index's own clock."""
    hour = load.index.day_of_week * 24 + load.index.hour
    weeks = load.groupby(hour).mean().to_numpy(dtype=float).T
    seen = np.isfinite(weeks)
    weeks = np.where(seen, weeks, 0)
    hours = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    weeks = np.where(seen, weeks, weeks.sum(axis=1, keepdims=True) / hours)
    return weeks / (np.abs(weeks).mean(axis=1, keepdims=True) + 1e-30)


def shape_distances(weeks: Floats) -> Floats:
    """The root mean square difference between each two mean weeks."""
    squares = (weeks**2).sum(axis=1)
    return np.sqrt(np.maximum(squares[:, None] + squares - 2 * weeks @ weeks.T, 0) / weeks.shape[1])


def shape_spacing(weeks: Floats, peers: int) -> float:
    """The median distance from a shape to the nearest other, in random samples of `peers` shapes.

    Spacing shrinks as a set grows, so two sets compare only at an equal number of peers.
    """
    apart = shape_distances(weeks)
    np.fill_diagonal(apart, np.inf)
    generator = np.random.default_rng(0)
    samples = (generator.permutation(len(weeks))[:peers] for _ in range(20))
    return float(np.median([apart[np.ix_(sample, sample)].min(axis=1) for sample in samples]))

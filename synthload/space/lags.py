"""Spatial lags: equation 3 of Shi, Liu and Yu, "Spatio-Temporal Modeling of Electric Loads"."""

import numpy as np

from synthload.schema import Floats, Integers
from synthload.space.distance import distance_km, largest_distance_km

SPATIAL_LAGS = 10


def lags_between(origins: Floats, targets: Floats, reach_km: float) -> Integers:
    """Lags h = ⌈d / reach · 10⌉ between distinct sites.

    Sites at one position are at lag 1. Pairs beyond the reach get lag 11, which no table holds.
    """
    share = distance_km(origins, targets) / max(reach_km, 1e-9)
    # Rounding must not push the pair that defines the reach past the last lag.
    lags = np.ceil(share * SPATIAL_LAGS * (1 - 1e-12))
    return np.clip(lags, 1, SPATIAL_LAGS + 1).astype(np.int8)


def lags_among(positions: Floats) -> Integers:
    """The square table of lags within one set of sites; lag 0 pairs a site with itself.

    >>> lags_among(np.array([[0.0, 0.0], [0.0, 0.0], [0.0, 2.5], [0.0, 10.0]]))[0]
    array([ 0,  1,  3, 10], dtype=int8)
    """
    lags = lags_between(positions, positions, largest_distance_km(positions))
    np.fill_diagonal(lags, 0)
    return lags

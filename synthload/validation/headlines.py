"""The single figures that stand for each side's curves."""

import numpy as np

from synthload.schema import Floats
from synthload.validation.sizing import EXCEEDED, FEEDER_SHARES, GROUP_SIZES
from synthload.validation.statistics import Statistics
from synthload.validation.twins import PEERS

GROUP_SIZE = 30
MEDIAN = len(FEEDER_SHARES) // 2
ONE_HOUR_IN_100 = int(np.searchsorted(EXCEEDED, 0.01))


def group_size(*sides: Statistics) -> int:
    """The size at which coincidence is compared: GROUP_SIZE, if all have that many feeders."""
    known = np.isfinite([side.mean(side.sizing.coincidence) for side in sides]).all(axis=0)
    return int(GROUP_SIZES[known & (GROUP_SIZES <= GROUP_SIZE)].max(initial=1))


def headlines(side: Statistics, size: int) -> dict[str, Floats]:
    """Each by year."""
    sizing = side.sizing
    return {
        "load_factor": sizing.load_factor[:, MEDIAN],
        "ramp": sizing.ramp[:, ONE_HOUR_IN_100],
        "coincidence": sizing.coincidence[:, np.searchsorted(GROUP_SIZES, size)],
        "peak": sizing.total_duration[:, 0],
    }


def spacings(*sides: Statistics) -> tuple[int, Floats]:
    """The most peers that all sides have, and each side's spacing of shapes among that many."""
    table = np.array([side.twins.spacing for side in sides])
    index = np.flatnonzero(np.isfinite(table).all(axis=0)).max(initial=0)
    return int(PEERS[index]), table[:, index]

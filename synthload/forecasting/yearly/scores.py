"""The paper's indices, equations 15 to 19, on (year, cell) load with NaN in gaps."""

import numpy as np

from synthload.forecasting.scores import average
from synthload.schema import Floats


def ape(actual: Floats, forecast: Floats) -> Floats:
    """The absolute error, in percent of the actual load."""
    return 100 * np.abs(actual - forecast) / actual


def point_scores(actual: Floats, forecast: Floats, axis: int | None) -> dict[str, Floats]:
    return {
        "mae": average(np.abs(actual - forecast), axis),
        "rmse": np.sqrt(average((actual - forecast) ** 2, axis)),
        "mape": average(ape(actual, forecast), axis),
    }


def interval_scores(
    actual: Floats, low: Floats, high: Floats, axis: int | None
) -> dict[str, Floats]:
    """PICP is the share covered and PINAW the mean width over the actual load's range, in percent.

    >>> found = interval_scores(np.array([1.0, 5]), np.array([0.0, 3]), np.array([2.0, 4]), None)
    >>> [round(float(one), 2) for one in found.values()]
    [50.0, 37.5, 1.33]
    """
    gaps = 0 * actual
    picp = 100 * average(((low <= actual) & (actual <= high)) + gaps, axis)
    span = np.fmax.reduce(actual, axis) - np.fmin.reduce(actual, axis)
    pinaw = 100 * average(high - low + gaps, axis) / np.where(span > 0, span, np.nan)
    return {"picp": picp, "pinaw": pinaw, "cdi": picp / np.where(pinaw > 0, pinaw, np.nan)}

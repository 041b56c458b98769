"""A forecast as a CF dataset."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from synthload import schema
from synthload.calibration.contents import Anchors
from synthload.forecasting.issuing import Forecast


def forecast_dataset(
    found: Forecast,
    times: pd.DatetimeIndex,
    anchors: Anchors,
    shares: list[float],
    scenarios: int,
    seed: int,
) -> xr.Dataset:
    parts = {
        "mean": ((), found.mean, "forecast"),
        "std": ((), found.deviation, "standard deviation of the forecast"),
        "quantiles": (("quantile",), found.quantiles(ndtri(np.array(shares))), "quantiles"),
    }
    if scenarios:
        drawn = found.scenarios(scenarios, np.random.default_rng(seed))
        parts["scenarios"] = (("scenario",), drawn, "joint scenarios")
    variables = {
        name: (
            (*first, "time", "site"),
            values.astype(np.float32),
            {"long_name": f"{what} of mean active power over the interval", "units": "kW"},
        )
        for name, (first, values, what) in parts.items()
    }
    lat, lon = anchors.positions.T
    coordinates = {
        "time": ("time", times.tz_convert(None).as_unit("ns"), schema.ATTRIBUTES["time"]),
        "site": np.array(anchors.names, object),
        "quantile": shares,
        "lat": ("site", lat, schema.ATTRIBUTES["lat"]),
        "lon": ("site", lon, schema.ATTRIBUTES["lon"]),
    }
    attributes = {
        "Conventions": schema.CONVENTIONS,
        "title": "Load forecast",
        "seed": seed,
        schema.FORECAST_FORMAT_ATTRIBUTE: schema.FORECAST_FORMAT,
    }
    return xr.Dataset(variables, coordinates, attributes)

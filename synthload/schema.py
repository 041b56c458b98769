"""Names, units and attributes of what synthload stores."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]

HOURS_PER_YEAR = 8760

DATASET_FORMAT = 1
DATASET_FORMAT_ATTRIBUTE = "synthload_dataset_format"
CALIBRATION_FORMAT = 1
CALIBRATION_FORMAT_ATTRIBUTE = "synthload_calibration_format"
FORECAST_FORMAT = 1
FORECAST_FORMAT_ATTRIBUTE = "synthload_forecast_format"

LOAD_DIMENSIONS = ("realization", "time", "feeder")

ATTRIBUTES: dict[str, dict[str, str]] = {
    "load": {
        "long_name": "mean active power over the interval",
        "units": "kW",
        "cell_methods": "time: mean",
    },
    "time": {"standard_name": "time", "long_name": "start of the interval, UTC", "axis": "T"},
    "realization": {
        "standard_name": "realization",
        "long_name": "Monte Carlo realization",
        "units": "1",
    },
    "feeder": {"long_name": "feeder index"},
    "site": {"long_name": "name of the measured site"},
    "lat": {"standard_name": "latitude", "long_name": "WGS84 latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "long_name": "WGS84 longitude", "units": "degrees_east"},
}


def stored(meaning: str, *dimensions: str) -> dict[str, Any]:
    """Metadata for an array field of a dataclass that goes into a calibration file.

    The field's name is the variable's name in the file, so renaming one changes the format.
    """
    return {"meaning": meaning, "dimensions": dimensions}

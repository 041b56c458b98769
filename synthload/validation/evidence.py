"""All that was found about one dataset and its reference."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from synthload.schema import Floats
from synthload.validation.comparison import Comparison, compare
from synthload.validation.replay import Nearness, nearness
from synthload.validation.series import SERIES
from synthload.validation.statistics import Description, Statistics
from synthload.validation.tables import Hourly, LoadTable


@dataclass(frozen=True)
class Measured:
    """What datasets are compared with. A calibration gives neither `table` nor `load`."""

    label: str
    statistics: Statistics
    positions: Floats
    timezone: str
    origin: dict[str, Any]
    table: LoadTable | None = None
    load: Hourly | None = None

    def is_like(self, other: object) -> bool:
        """Whether both stand for the same load, as two models fitted to one record do."""
        if not isinstance(other, Measured):
            return False
        ours, theirs = self.statistics.anomaly.rho, other.statistics.anomaly.rho
        return ours.shape == theirs.shape and np.allclose(ours, theirs, 0, 1e-4, equal_nan=True)


@dataclass(frozen=True)
class Evidence:
    synthetic: Description
    measured: Measured
    comparisons: dict[str, Comparison]
    nearness: Nearness | None

    @property
    def both(self) -> tuple[Statistics, Statistics]:
        return self.synthetic.statistics, self.measured.statistics


def gather(synthetic: Description, measured: Measured) -> Evidence:
    return Evidence(
        synthetic,
        measured,
        {name: compare(name, synthetic.statistics, measured.statistics) for name in SERIES},
        None if measured.load is None else nearness(synthetic.year, measured.load),
    )

"""Load split into the region's growth and each cell's own course."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synthload.schema import Floats

# The years of load that a cell's next year depends on.
MEMORY_YEARS = 3
# The share of cells at either end that cannot move the region's growth further.
TRIMMED = 0.02


@dataclass(frozen=True)
class Growth:
    """Growth is the change of log load from one year to the next.

    `regional` is the cells' mean, and `local` (year, cell) the rest, both with NaN in gaps.
    `course` is log load at the region's level of the last year, with gaps filled.
    """

    regional: Floats
    local: Floats
    course: Floats

    @classmethod
    def of(cls, load: pd.DataFrame) -> Self:
        logs = np.log(load)
        growth = logs.diff().iloc[1:]
        low, high = (growth.quantile(share, axis=1) for share in (TRIMMED, 1 - TRIMMED))
        regional = growth.clip(low, high, axis=0).mean(axis=1)
        level = np.cumsum([0, *regional.fillna(regional.mean()).fillna(0)])
        course = logs.sub(level - level[-1], axis=0).interpolate(limit_direction="both")
        return cls(regional.to_numpy(), growth.sub(regional, axis=0).to_numpy(), course.to_numpy())

    def history(self, end: int | None = None) -> Floats:
        """The (cell, year) course over the years before `end`."""
        return self.course[:end][-MEMORY_YEARS:].T

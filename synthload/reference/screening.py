"""Setting aside what cannot be load. Each step says what it did."""

import numpy as np
import pandas as pd

from synthload.errors import some, warn

# No feeder carries this many times what it reaches on its busiest days.
FAULT_FACTOR = 20
SMALLEST_COVERAGE = 0.25


def screen(load: pd.DataFrame) -> pd.DataFrame:
    """Mask impossible readings, and drop sites with too little to fit."""
    magnitude = load.abs()
    usual_top = magnitude.where((magnitude > 0) & np.isfinite(magnitude)).quantile(0.99)
    faulty = (magnitude > FAULT_FACTOR * usual_top) | np.isinf(magnitude)
    if count := int(faulty.to_numpy().sum()):
        warn(
            f"Masked {count:,} impossible readings, over {FAULT_FACTOR} times their site's 99th "
            f"percentile, at {some(load.columns[faulty.any()])}."
        )
        load = load.mask(faulty)

    readings = load.count()
    sparse = readings < max(SMALLEST_COVERAGE * readings.max(), 1)
    constant = ~sparse & (load.min() == load.max())
    for dropped, reason in (
        (sparse, f"under {SMALLEST_COVERAGE:.0%} as many readings as the fullest site"),
        (constant, "its load never changes"),
    ):
        if dropped.any():
            warn(f"Left out {some(load.columns[dropped])}: {reason}.")
    return load.loc[:, ~(sparse | constant)]

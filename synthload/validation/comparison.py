"""Synthetic statistics beside measured ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from synthload.schema import Floats
from synthload.space.lags import SPATIAL_LAGS
from synthload.validation.correlation import dissimilarity
from synthload.validation.statistics import SERIES, TIME_LAGS_HOURS, LoadTable, Statistics


@dataclass(frozen=True)
class Comparison:
    """ρ(h;τ) of one series, as (spatial lag 0…10, time lag 0…48 h), with NaN where no pairs are."""

    synthetic: Floats
    measured: Floats

    @property
    def d(self) -> float:
        """The dissimilarity D: the mean absolute difference of the two tables. 0 is best."""
        return dissimilarity(self.synthetic, self.measured)

    @property
    def d_same_hour(self) -> float:
        """D over distinct feeders at time lag 0 alone."""
        return dissimilarity(self.synthetic[1:, 0], self.measured[1:, 0])

    @property
    def d_independent(self) -> float:
        """A yardstick: the D that these feeders would have if they were uncorrelated."""
        is_self = np.arange(len(self.synthetic))[:, None] == 0
        return dissimilarity(self.synthetic * is_self, self.measured)


@dataclass(frozen=True)
class Validation:
    """What `validate` found. `notes` says what was sampled and what limits the comparison."""

    dataset: str
    reference: str
    lag_width_km: float
    differenced: Comparison
    anomaly: Comparison
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with None in place of NaN."""
        comparisons: dict[str, Comparison] = {name: getattr(self, name) for name in SERIES}
        return {
            "dataset": self.dataset,
            "reference": self.reference,
            "lag_width_km": self.lag_width_km,
            "spatial_lags": list(range(SPATIAL_LAGS + 1)),
            "time_lags_hours": list(range(TIME_LAGS_HOURS + 1)),
            "notes": list(self.notes),
        } | {
            name: {
                key: _plain(getattr(comparison, key))
                for key in ("d", "d_same_hour", "d_independent", "synthetic", "measured")
            }
            for name, comparison in comparisons.items()
        }


def compare(
    table: LoadTable, synthetic: Statistics, reference: str, measured: Statistics
) -> Validation:
    return Validation(
        dataset=table.label,
        reference=reference,
        lag_width_km=measured.reach_km / SPATIAL_LAGS,
        notes=tuple(_notes(table, synthetic, measured)),
        **{name: Comparison(synthetic.rho(name), measured.rho(name)) for name in SERIES},
    )


def _notes(table: LoadTable, synthetic: Statistics, measured: Statistics) -> list[str]:
    notes = []
    if synthetic.feeders < len(table.positions):
        notes.append(f"Sampled {synthetic.feeders:,} of {len(table.positions):,} feeders.")
    if synthetic.years < table.years:
        notes.append(f"Sampled {synthetic.years} of {table.years:,} years and realizations.")
    if not 2 / 3 < synthetic.days_per_year / measured.days_per_year < 3 / 2:
        notes.append(
            f"Statistics span {synthetic.days_per_year:.0f} days here and "
            f"{measured.days_per_year:.0f} in the reference, which raises D by itself."
        )
    if unmatched := int(((measured.pairs > 0) & (synthetic.pairs == 0)).sum()):
        notes.append(f"D leaves out {unmatched} spatial lags at which the dataset has no pairs.")
    return notes


def _plain(values: Floats | float) -> Any:
    return np.where(np.isnan(values), np.array(None), np.round(values, 6)).tolist()

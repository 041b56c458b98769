"""Sizes, growth and power factors, from options and from the columns of a table of sites."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from synthload.errors import SynthloadError, counted, some, warn
from synthload.schema import HOURS_PER_YEAR, Floats
from synthload.simulation.dataset import Sizes

BOUNDS = {
    "mean_kw": (0, 1e9),
    "energy_mwh": (0, 1e10),
    "peak_kw": (0, 1e9),
    "growth_percent": (-50, 50),
    "power_factor": (-1, 1),
}
LEAST_POWER_FACTOR = 0.05
LOAD_FACTORS = (0.05, 0.98)
# A mean and an energy agree if they differ by less than rounding and a leap day explain.
AGREEMENT = 0.01


def by_feeder(
    options: Mapping[str, float | None], feeders: int, columns: pd.DataFrame | None, label: str
) -> tuple[Sizes, Floats | None]:
    """The sizes, and the power factors if any is given. Options fill the table's empty cells."""
    given = {name: _option(name, options[name]) for name in BOUNDS}
    if np.isfinite(given["mean_kw"] + given["energy_mwh"]):
        raise SynthloadError("A mean load sets the energy. Give --mean-kw or --energy-mwh.")
    own = pd.DataFrame(index=[""]) if columns is None else columns
    for name, values in own.items():
        if (bad := values.notna() & ~_allowed(name, values.to_numpy())).any():
            raise SynthloadError(
                f"{label}: {name} cannot be {values[bad].iloc[0]:g} for {bad.idxmax()!r}. "
                f"{_cure(name)}"
            )
    table, level = own.reindex(columns=list(BOUNDS)), ["mean_kw", "energy_mwh"]
    has_level = table[level].notna().any(axis=1)
    filled = table.fillna(given)
    filled.loc[has_level, level] = table.loc[has_level, level]
    _check_together(filled, label if len(own.columns) else "")

    mean, energy, peak, growth, factor = np.broadcast_to(filled.to_numpy(float), (feeders, 5)).T
    mean = np.where(np.isfinite(energy), np.nan, mean)
    sizes = Sizes(mean, 1000 * energy, peak, np.log1p(np.nan_to_num(growth) / 100))
    if np.isnan(factor).any() and np.isfinite(factor).any():
        raise SynthloadError(
            f"{label} has no power factor for {some(own.index[np.isnan(factor)])}. Fill the "
            "column, or pass --power-factor for the empty cells."
        )
    return sizes, None if np.isnan(factor).all() else factor


def _option(name: str, value: object) -> float:
    if value is None:
        return np.nan
    if isinstance(value, bool) or not isinstance(value, Real) or not _allowed(name, float(value)):
        raise SynthloadError(f"--{name.replace('_', '-')} cannot be {value!r}. {_cure(name)}")
    return float(value)


def _allowed(name: str, values: Floats | float) -> np.ndarray:
    least, most = BOUNDS[name]
    is_small = name == "power_factor" and np.abs(values) < LEAST_POWER_FACTOR
    return np.greater_equal(values, least) & np.less_equal(values, most) & np.logical_not(is_small)


def _cure(name: str) -> str:
    if name == "power_factor":
        return f"Give a number from {LEAST_POWER_FACTOR} to 1, negative if it is leading."
    return "Give a number from {:,.0f} to {:,.0f}.".format(*BOUNDS[name])


def _check_together(table: pd.DataFrame, label: str) -> None:
    from_energy = table["energy_mwh"] * 1000 / HOURS_PER_YEAR
    mean, peak = from_energy.fillna(table["mean_kw"]), table["peak_kw"]
    if (clash := (mean - table["mean_kw"]).abs() > AGREEMENT * mean).any():
        raise SynthloadError(
            f"{label}: the mean load and the energy of {some(table.index[clash])} disagree. Give "
            "one of them."
        )
    if (bad := (mean < LOAD_FACTORS[0] * peak) | (mean > LOAD_FACTORS[1] * peak)).any():
        where = f" for {bad.idxmax()!r} in {label}" if label else ""
        raise SynthloadError(
            f"A mean load of {mean[bad].iloc[0]:,.4g} kW cannot go with a peak of "
            f"{peak[bad].iloc[0]:,.4g} kW{where}. Check the units: the mean must be from "
            f"{LOAD_FACTORS[0]:.0%} to {LOAD_FACTORS[1]:.0%} of the peak."
        )
    if (free := mean.isna() & peak.isna()).any() and not free.all():
        warn(
            f"{label} gives no size for {counted(free.sum(), 'site')}, such as {free.idxmax()!r}, "
            "so they are as large as the calibration's. Pass --mean-kw to size them."
        )

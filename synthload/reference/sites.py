"""Where the measured sites stand."""

import numpy as np
import pandas as pd

from synthload.errors import SynthloadError, some
from synthload.reference.tables import numbers
from synthload.schema import Floats

COLUMNS = ("site", "lat", "lon")


def positions_of(names: pd.Index, sites: pd.DataFrame, label: str) -> Floats:
    """The (lat, lon) of each named site, from a table with the columns site, lat and lon."""
    sites = sites.rename(columns=str.lower)
    if "site" not in sites.columns and not isinstance(sites.index, pd.RangeIndex):
        sites = sites.assign(site=sites.index)
    if any(list(sites.columns).count(name) != 1 for name in COLUMNS):
        raise SynthloadError(
            f"{label} has the columns {some(sites.columns)}. Give it one each of site, lat and "
            "lon, in WGS84 degrees."
        )
    table = pd.DataFrame({axis: numbers(sites[axis], label) for axis in ("lat", "lon")})
    table["site"] = sites["site"].astype("string").str.strip().to_numpy()
    table = table[table["site"].isin(names)].dropna().drop_duplicates().set_index("site")

    if table.index.has_duplicates:
        raise SynthloadError(
            f"{label} gives several positions for {some(table.index[table.index.duplicated()])}. "
            "Keep one row per site."
        )
    if len(missing := names.difference(table.index, sort=False)):
        raise SynthloadError(
            f"{label} has no position for {some(missing)}. Add a row for each column of the load."
        )
    positions = table.loc[names].to_numpy()
    if len(outside := names[(np.abs(positions) > (90, 360)).any(axis=1)]):
        raise SynthloadError(
            f"{label} puts {some(outside)} off the globe. Give WGS84 degrees, and check that lat "
            "and lon are not swapped."
        )
    return positions
